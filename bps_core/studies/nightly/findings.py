"""Reports a night: what each check found, the champions, a leaderboard, and the trends."""

from collections import Counter
from datetime import datetime

from bps_core.choices import HISTORY, REPLAY, YARDSTICKS
from bps_core.report import leaderboard
from bps_core.report.findings import Findings, Row
from bps_core.report.page import Figure, Section, Table, number
from bps_core.studies.compare import variations
from bps_core.studies.compare.rows import HEADLINE, Standings
from bps_core.studies.nightly import nights
from bps_core.studies.nightly.nights import NIGHT, REASON, VERDICT, WORSE, series_of
from bps_core.studies.nightly.regression import over_limit
from bps_core.studies.nightly.request import Night
from bps_core.studies.nightly.steps import alarms
from bps_core.studies.nightly.trends import Point, trend
from bps_core.studies.refs import JobRef
from bps_core.studies.study import conclude, study_of
from bps_core.tracking.record import Record

_TREND_NIGHTS, _TREND_LINES = 60, 6
_VERDICTS = {
    nights.STEADY: "steady",
    nights.WORSE: "worse",
    nights.BROKEN: "not judged, since their export is broken",
    nights.MOVED: "on a process that has moved",
    nights.FIRST: "on their first night",
    nights.ACCEPTED: "accepted",
}
_LEGEND = (
    "Hours; lower is better. ± is half the 95% interval over the runs. Skill is the share of the replay's RED that a "
    "variant takes away, with its 95% interval. The yardsticks get no verdict."
)


def report(splits: JobRef) -> str:
    study, tonight = study_of(splits), Night.of(splits["request"])
    return conclude(study, "Nightly run", lambda _: _findings(study, Standings(study.children(), tonight)))


def _findings(study: Record, standings: Standings) -> Findings:
    rows = [row | _judgement(row) for row in standings.rows]
    headers = ["data set", "variant", "RED", "CTD", "skill in RED", "verdict"]
    table = Table(headers, [_cells(standings, row) for row in rows], _LEGEND)
    counts = Counter(row["verdict"] for row in rows)
    summary = ", ".join(f"{counts[verdict]} {words}" for verdict, words in _VERDICTS.items() if counts[verdict])
    verdicts = [*alarms(study), *filter(None, map(_remark, standings.rows))]
    verdicts += [f"Tonight's variants: {summary}."] if summary else []
    sections = [*variations.sections(standings), *(_trends(standings, dataset) for dataset in standings.by_dataset)]
    if board := standings.board:
        sections.append(Section("Leaderboard", tables=[leaderboard.overall(board), leaderboard.by_distance(board)]))
    verdicts += [*standings.champions, *standings.notes]
    return Findings(rows, table, verdicts, sections, standings.keys, problems=standings.problems)


def _judgement(row: Row) -> Row:
    job = Record(row["run_id"])
    metrics, kinds = job.metrics, ("usual", "recheck", "limit")
    figures = {
        kind: {name.removeprefix(f"{kind}/"): metrics[name] for name in metrics if name.startswith(f"{kind}/")}
        for kind in kinds
    }
    verdict = None if row["variant"] in YARDSTICKS else job.tags.get(VERDICT)
    return {"verdict": verdict, **figures, "over_limit": over_limit(metrics)}


def _cells(standings: Standings, row: Row) -> list[str]:
    scores = (number(row[name], row[f"{name}_half_width"]) for name in HEADLINE)
    skill = standings.tests[row["dataset"]].skills(row["variant"], REPLAY)[1]["red"]
    risen = f": {' '.join(row['over_limit']).upper()}" * (row["verdict"] == WORSE and bool(row["over_limit"]))
    return [row["dataset"], row["variant"], *scores, leaderboard.interval(*skill), (row["verdict"] or "") + risen]


def _remark(row: Row) -> str | None:
    """Describe a change in a row that raises no alarm, or return None."""
    tags = Record(row["run_id"]).tags
    if not (reason := tags.get(REASON)) or row["variant"] == HISTORY or tags.get(VERDICT) == WORSE:
        return None
    if row["variant"] == REPLAY:
        return f"The process behind {row['dataset']} has moved, since the error of replay itself has risen: {reason}."
    return f"{row['dataset']} / {row['variant']}: {reason}. As accepted, or after an upgrade, that is the new norm."


def _trends(standings: Standings, dataset: str) -> Section:
    rows = standings.by_dataset[dataset]
    names = [*(row["variant"] for row in standings.models(dataset)[:_TREND_LINES]), REPLAY]
    series = {name: series_of(Record(rows[name]["run_id"]))[:_TREND_NIGHTS] for name in names}
    replayed = {job.parent: job.metrics["red"] for job in series[REPLAY]}
    dates = {job.parent: job.tags[NIGHT] for jobs in series.values() for job in jobs if NIGHT in job.tags}
    if not dates:
        return Section(dataset, "There is no night on record yet.")

    def point(job: Record, value: float, half_width: float | None = None) -> Point:
        return Point(datetime.fromisoformat(dates[job.parent]), value, half_width, job.tags.get(VERDICT))

    series = {name: [job for job in jobs if job.parent in dates] for name, jobs in series.items()}
    figures = []
    for metric in HEADLINE:
        lines = {
            name: [point(job, job.metrics[metric], job.metrics.get(f"{metric}_half_width")) for job in jobs]
            for name, jobs in series.items()
        }
        figures.append(Figure(trend(lines, f"{metric.upper()} (h)"), f"{metric.upper()} on each night"))
    skills = {
        name: [point(job, 1 - job.metrics["red"] / base) for job in jobs if (base := replayed.get(job.parent))]
        for name, jobs in series.items()
    }
    figures.append(Figure(trend(skills, "Skill in RED"), "Skill over replay on each night"))
    text = "A red ring marks code that got worse, a cross a broken export, and a grey ring a process that moved."
    return Section(dataset, text, figures=figures)
