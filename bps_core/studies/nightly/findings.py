"""The findings of the nightly run: tonight beside the usual, a leaderboard, and trends."""

from collections import Counter
from datetime import datetime

from bps_core.choices import METRICS, REPLAY
from bps_core.report import leaderboard
from bps_core.report.findings import Findings, Row
from bps_core.report.page import Figure, Section, Table, number
from bps_core.studies.compare import rows as shared
from bps_core.studies.nightly.config import registered_names
from bps_core.studies.nightly.request import Night
from bps_core.studies.nightly.steps import (
    ACCEPTED,
    FIRST,
    NIGHT,
    STEADY,
    UPGRADED,
    VERDICT,
    WORSE,
    over_limit,
    rises,
    series_of,
)
from bps_core.studies.nightly.trends import Point, trend
from bps_core.studies.refs import JobRef
from bps_core.studies.study import conclude, study_of
from bps_core.tracking import registry
from bps_core.tracking.history import Snapshot
from bps_core.tracking.record import Record

_TREND_NIGHTS = 60
_HEADLINE = ("red", "ctd")
_VERDICTS = {STEADY: "within their limits", WORSE: "worse", FIRST: "new on their input", ACCEPTED: "accepted"}
_LEGEND = (
    "Hours; lower is better. ± is half the 95% interval over the runs. The usual score is the median of the recent "
    "nights with the same input. Replay, recent and history are yardsticks, and get no verdict."
)


def report(splits: JobRef) -> str:
    return conclude(study_of(splits), "Nightly run", lambda jobs: _findings(jobs, Night.of(splits["request"])))


def _findings(jobs: list[Record], tonight: Night) -> Findings:
    rows = sorted(map(_row, jobs), key=lambda row: (row["dataset"], row["red"]))
    by_dataset, names = shared.by_dataset(rows), registered_names(tonight.datasets)
    headers = ["data set", "variant", "RED", "usual", "CTD", "usual", "verdict"]
    table = Table(headers, list(map(_cells, rows)), _LEGEND)
    counts = Counter(row["verdict"] for row in rows)
    summary = ", ".join(f"{counts[verdict]} {words}" for verdict, words in _VERDICTS.items() if counts[verdict])
    if not summary:
        return Findings(rows, table)
    judged = {dataset: group for dataset, group in by_dataset.items() if any(row["verdict"] for row in group)}
    verdicts = [f"Tonight's models: {summary}.", *filter(None, map(_upgrade, jobs))]
    verdicts += filter(None, (_champion(names.get(dataset, dataset)) for dataset in judged))
    board, (floors, notes) = shared.standings(rows, tonight), shared.about(rows)
    standings = Section("Leaderboard", tables=[leaderboard.overall(board), leaderboard.by_distance(board)])
    sections = [standings, *(_trends(*each) for each in judged.items())]
    return Findings(rows, table, [*verdicts, *notes], sections, {"leaderboard": board, "noise_floor": floors})


def _row(job: Record) -> Row:
    metrics = job.metrics
    usual, limit = (
        {name: metrics[f"{kind}/{name}"] for name in METRICS if f"{kind}/{name}" in metrics}
        for kind in ("usual", "limit")
    )
    judgement = {"verdict": job.tags.get(VERDICT), "usual": usual, "limit": limit, "over_limit": over_limit(metrics)}
    return shared.job_row(job) | judgement


def _cells(row: Row) -> list[str]:
    scores = [(number(row[name], row.get(f"{name}_half_width")), number(row["usual"].get(name))) for name in _HEADLINE]
    risen = " ".join(row["over_limit"]).upper()
    verdict = f"{row['verdict']}: {risen}" if risen else row["verdict"] or ""
    return [row["dataset"], row["variant"], *(cell for pair in scores for cell in pair), verdict]


def _upgrade(job: Record) -> str | None:
    if job.tags.get(UPGRADED) != "True" or not (risen := rises(job)):
        return None
    return f"{job.label}: {risen}. This version of bps learns or simulates differently, so that is the new norm."


def _champion(name: str) -> str | None:
    version = registry.champion(name)
    if version is None or "red" not in (metrics := version.job.metrics) or "variant" not in version.job.tags:
        return None
    details = f"version {version.number}: {version.job.variant}, RED {number(metrics['red'])}"
    return f"models:/{name}@{registry.CHAMPION} is {details}."


def _trends(dataset: str, rows: list[Row]) -> Section:
    nights = {row["variant"]: series_of(Record(row["run_id"]))[:_TREND_NIGHTS] for row in rows if row["verdict"]}
    figures = []
    for metric in _HEADLINE:
        lines = {variant: [_point(night, metric) for night in series] for variant, series in nights.items()}
        plot = trend(lines, f"{metric.upper()} (h)", _replay(rows)[metric])
        figures.append(Figure(plot, f"{metric.upper()} on each night with this input. A ring marks an alarm."))
    return Section(dataset, figures=figures)


def _point(night: Snapshot, metric: str) -> Point:
    metrics = night.metrics
    worse = night.tags.get(VERDICT) == WORSE and metric in over_limit(metrics)
    return Point(datetime.fromisoformat(night.tags[NIGHT]), metrics[metric], metrics[f"{metric}_half_width"], worse)


def _replay(rows: list[Row]) -> Row:
    return next(row for row in rows if row["variant"] == REPLAY)
