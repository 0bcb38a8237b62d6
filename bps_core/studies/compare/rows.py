"""Reads the rows of a comparison from MLflow, and compares them with one another."""

import json
from collections.abc import Sequence
from functools import cached_property
from statistics import geometric_mean
from typing import Any

from bps_core.choices import HINDSIGHT, HISTORY, METRICS, RECENT, REPLAY, YARDSTICKS
from bps_core.evaluation.leaderboard import leaderboard, pairs
from bps_core.metrics.paired import Measured, PairedTest
from bps_core.report.findings import Row
from bps_core.studies.compare.cache import DETAILS, REUSED
from bps_core.studies.compare.data import ABOUT
from bps_core.studies.compare.entries import Entry
from bps_core.studies.compare.request import Comparison
from bps_core.tracking.record import Record

ENTRY = "bps.entry"  # a job's tag: its `Entry`, as JSON
CHAMPION = "bps.champion"  # a holder's tag: why its data set's champion stayed or changed
HEADLINE = ("red", "ctd")
_NOT_IN_A_ROW = ("measured", "breakdown", "failures")  # among the keys of a job's details
_AGAINST = {"better": "beats", "worse": "behind", "cannot tell": "cannot tell"}
_COSTS: dict[str, Any] = {"seconds": geometric_mean, "cpu_seconds": geometric_mean, "memory_mb": max}  # over the logs


def job_row(job: Record) -> tuple[Row, dict[str, Any]]:
    """Return a finished job's row, and the details behind it. A figure that is unknown is None."""
    metrics, details = job.metrics, job.load_json(DETAILS)
    row: Row = {"dataset": job.dataset, "variant": job.variant, "run_id": job.id, "cached": REUSED in job.tags}
    row |= dict.fromkeys([*METRICS, *(f"{name}_half_width" for name in METRICS), *details["failures"]])
    row |= {name: value for name, value in metrics.items() if "/" not in name}
    return row | {name: details[name] for name in details if name not in _NOT_IN_A_ROW}, details


def entry_of(job: Record) -> Entry:
    return Entry(**json.loads(job.tags[ENTRY]))


class Standings:
    """Ranks the finished rows of a comparison. Every verdict on them comes from one paired test."""

    def __init__(self, jobs: Sequence[Record], request: Comparison) -> None:
        """Read the jobs' results. A job that has not finished counts as a failure."""
        self.request = request
        self.entries = {job.variant: entry_of(job) for job in jobs if ENTRY in job.tags}
        self.ranked = [name for name in self.entries if name not in (HISTORY, RECENT, HINDSIGHT)]
        found = [job_row(job) for job in jobs if job.is_finished]
        found.sort(key=lambda pair: (pair[0]["dataset"], pair[0]["red"]))
        is_whole = {row["dataset"] for row, _ in found if row["variant"] == HISTORY}  # its task `split` has ended
        self.rows = [row for row, _ in found if row["dataset"] in is_whole]
        self.details = {row["run_id"]: details for row, details in found}
        self.distances = list(dict.fromkeys([*HEADLINE, *request.own_distances, *request.distances]))
        self.by_dataset: dict[str, dict[str, Row]] = {}
        for row in self.rows:
            self.by_dataset.setdefault(row["dataset"], {})[row["variant"]] = row
        # The replay is often perfect by these, which leaves nothing to divide by.
        unranked = ["mmr", "car"] if request.protocol in ("holdout", "paper") else ["mmr"]
        self._ranked_by = [name for name in self.distances if name not in unranked]
        self.test = self.test_on(*self.by_dataset)
        self._add_margins()

    def test_on(self, *datasets: str) -> PairedTest:
        def cuts(row: Row) -> list[Measured]:
            return [Measured(**cut) for cut in self.details[row["run_id"]]["measured"]]

        results = {log: {name: cuts(row) for name, row in self.by_dataset[log].items()} for log in datasets}
        return PairedTest(results, self._ranked_by)

    @cached_property
    def tests(self) -> dict[str, PairedTest]:
        """Return a paired test for each data set alone."""
        return {name: self.test if len(self.by_dataset) == 1 else self.test_on(name) for name in self.by_dataset}

    @cached_property
    def board(self) -> list[Row]:
        """Return the leaderboard, with each method's mean time and its largest need of memory."""
        board = leaderboard(self.test, self.ranked) if self.rows else []
        for entry in board:
            timed = [row for row in self.rows if row["variant"] == entry["variant"] and "seconds" in row]
            entry |= {
                name: mean([max(row[name], 1e-3) for row in timed]) if timed else None for name, mean in _COSTS.items()
            }
            entry["external"] = self.entries[entry["variant"]].is_stored
        return board

    @cached_property
    def pairs(self) -> list[Row]:
        return pairs(self.test, [entry["variant"] for entry in self.board])

    @cached_property
    def floors(self) -> list[Row]:
        return [{"dataset": name} | about["noise_floor"] for name, about in self._about.items()]

    @cached_property
    def notes(self) -> list[str]:
        """List what the protocol left out of each data set."""
        return [f"{name}: {note}" for name, about in self._about.items() for note in about["notes"]]

    @property
    def champions(self) -> list[str]:
        """Say what became of each data set's champion, if the study has promoted one."""
        holders = (Record(rows[HISTORY]["run_id"]) for rows in self.by_dataset.values())
        return [sentence for holder in holders if (sentence := holder.tags.get(CHAMPION))]

    @property
    def keys(self) -> dict[str, Any]:
        """Return the keys that every comparison has in its JSON beside the rows."""
        return {"leaderboard": self.board, "pairs": self.pairs, "noise_floor": self.floors, "notes": self.notes}

    @property
    def problems(self) -> list[tuple[str, str]]:
        """List each row on which a user's distance failed, with the cause."""
        failed = ((row, self.details[row["run_id"]]["failures"]) for row in self.rows)
        return [(f"{row['dataset']} / {row['variant']}", cause) for row, causes in failed for cause in causes.values()]

    def models(self, dataset: str) -> list[Row]:
        """Return a data set's rows without the yardsticks, the lowest RED first."""
        return [row for name, row in self.by_dataset[dataset].items() if name not in YARDSTICKS]

    @cached_property
    def _about(self) -> dict[str, Any]:
        return {name: Record(rows[HISTORY]["run_id"]).load_json(ABOUT) for name, rows in self.by_dataset.items()}

    def _add_margins(self) -> None:
        """Give each model's row, under `against`, its gain in hours over each yardstick."""
        for dataset, rows in self.by_dataset.items():
            test = self.tests[dataset]
            for row in self.models(dataset):
                row["against"] = {}
                for other in (HISTORY, RECENT, REPLAY):
                    _, skills = test.skills(row["variant"], other)
                    row["against"][other] = {
                        name: {"gain": rows[other][name] - row[name], "verdict": _AGAINST[skills[name].verdict]}
                        | {"half_width": test.half_width(row["variant"], other, dataset, name)}
                        for name in HEADLINE
                    }
