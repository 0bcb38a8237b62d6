"""The rows of a comparison, and the tables and sections that all comparisons share."""

from collections.abc import Sequence

from bps_core.choices import HISTORY, METRICS, REPLAY
from bps_core.evaluation.leaderboard import leaderboard
from bps_core.report.findings import Row
from bps_core.report.leaderboard import COSTS
from bps_core.report.page import Table, number
from bps_core.studies.compare.cache import REUSED
from bps_core.studies.compare.entries import entries
from bps_core.studies.compare.request import Comparison
from bps_core.studies.compare.stages import DETAILS
from bps_core.tracking.record import Record

ABOUT = "dataset.json"  # of the job that holds the splits: their notes and their noise floor
NOISE_FLOOR = "(noise floor)"
LEGEND = (
    "Distances to the test cases; lower is better. RED, CTD, AED, CED, CAR and CWD are in hours. ± is half the 95% "
    "interval over the runs. Replay moves recent training cases onto the arrivals. History scores the finished "
    "training cases as they are, and recent the later half of them, so their dates and their number count against "
    "them. The noise floor is how far two samples of the test cases lie from each other."
)


def job_row(job: Record) -> Row:
    tags, metrics = job.tags, job.metrics
    row: Row = {"dataset": tags["dataset"], "variant": tags["variant"], "run_id": job.id, "cached": REUSED in tags}
    row |= {name: metrics[name] for name in METRICS} | {name: each for name, each in metrics.items() if "/" not in name}
    return row | dict(job.load_json(DETAILS))


def ranked_rows(jobs: Sequence[Record]) -> list[Row]:
    return sorted(map(job_row, jobs), key=lambda row: (row["dataset"], row["red"]))


def by_dataset(rows: Sequence[Row]) -> dict[str, list[Row]]:
    groups: dict[str, list[Row]] = {}
    for row in rows:
        groups.setdefault(row["dataset"], []).append(row)
    return groups


def about(rows: Sequence[Row]) -> tuple[list[Row], list[str]]:
    """Return each data set's noise floor, and the notes on what the protocol left out."""
    stored = {row["dataset"]: Record(row["run_id"]).load_json(ABOUT) for row in rows if row["variant"] == HISTORY}
    floors = [{"dataset": name} | each["noise_floor"] for name, each in stored.items()]
    return floors, [f"{name}: {note}" for name, each in stored.items() for note in each["notes"]]


def distances_of(rows: Sequence[Row]) -> list[str]:
    return [name for name in (*METRICS, "cfld") if all(name in row for row in rows)]


def score_table(rows: Sequence[Row], floors: Sequence[Row]) -> Table:
    names = distances_of(rows)

    def cells(row: Row) -> list[str]:
        half_widths = (row.get(f"{name}_half_width") if name in ("red", "ctd") else None for name in names)
        variant = row["variant"] + " (results only)" * row.get("external", False)
        return [row["dataset"], variant, *map(number, (row[name] for name in names), half_widths)]

    lines = sorted([*rows, *(each | {"variant": NOISE_FLOOR} for each in floors)], key=lambda row: row["dataset"])
    return Table(["data set", "variant", *map(str.upper, names)], list(map(cells, lines)), LEGEND)


def standings(rows: Sequence[Row], request: Comparison) -> list[Row]:
    """Return the leaderboard, with each method's mean time and its largest need of memory."""
    given = {entry.name: entry for entry in entries(request) if entry.name == REPLAY or not entry.is_yardstick}
    errors = {name: {row["variant"]: row["cuts"] for row in group} for name, group in by_dataset(rows).items()}
    if not (errors := {name: own for name, own in errors.items() if REPLAY in own}):
        return []
    # Replay is often perfect by these, which leaves nothing to divide by.
    unranked = ["mmr", "car"] if request.protocol in ("holdout", "paper") else ["mmr"]
    names = [name for name in distances_of(rows) if name not in unranked]
    board = leaderboard(errors, list(given), names)
    for entry in board:
        own = [row for row in rows if row["variant"] == entry["variant"] and "seconds" in row]
        entry |= {name: summary([row[name] for row in own]) if own else None for name, summary in COSTS.items()}
        entry["external"] = given[entry["variant"]].is_stored
    return board
