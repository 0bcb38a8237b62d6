"""Turns the scores of `short-term` into tables, verdicts and the paper's claims."""

from bps_core import datasets
from bps_core.choices import AUTHORS
from bps_core.metrics.paired import verdict_on_parts
from bps_core.model.track_record import TOTALS
from bps_core.report import forecast_plots
from bps_core.report.findings import Claim, Findings, Row, against, on_most_logs
from bps_core.report.page import Figure, Section, Table, number
from bps_core.studies.refs import JobRef
from bps_core.studies.short_term.scoring import CONDITION, HISTORY, RECENT, TREES, WARM_UP
from bps_core.studies.short_term.steps import DOUBTS, SCORES
from bps_core.studies.study import conclude, study_of
from bps_core.tracking.record import Record

_Parts = dict[str, dict[str, list[float]]]  # by metric, then by a row's name: its scores on each part of the log

_PAPERS_NAMES = {WARM_UP: "warm-up", "subtract": "current-state"}
_PAPERS_METRICS = {"ocd": "OCD", "ngd3": "NGD3", "rctd": "R-CTD"}
_YARDSTICKS = {
    "mae": [HISTORY, RECENT, TREES],
    "rctd": [HISTORY, RECENT],
}  # the trees give medians, and so no distribution
_LEGEND = (
    "Lower is better. Error is the mean of the hours between a case's median finish and its true one, and coverage is "
    "how often its 80% interval held the true one. R-CTD, in hours, compares the times to go whichever case has "
    "which; ± is half the 95% interval over the runs. History gives each open case the cycle time of a training "
    "case that outlasted its age. Trees are boosted trees that learnt the time to go from the training cases."
)
_OWN_LEGEND = " Recent is history by age on the recent cases, allowing for the open ones."
_PAPERS_LEGEND = " OCD is in cases. The paper is Avramenko, Chapela-Campa, Dumas and Milani's."


def report(job: JobRef) -> str:
    on_own_log = bool(job["request"]["log"])
    title = "Backtest of forecasts" if on_own_log else "Short-term simulation"
    return conclude(study_of(job), title, lambda jobs: _findings(jobs, on_own_log))


def _findings(jobs: list[Record], on_own_log: bool) -> Findings:
    by_dataset: dict[str, list[Record]] = {}
    for job in jobs:
        by_dataset.setdefault(job.dataset, []).append(job)
    rows, verdicts, figures, by_log = list[Row](), [], [], {}
    for dataset, group in by_dataset.items():
        scored, parts = _rows(group)
        rows, by_log[dataset] = [*rows, *scored], parts
        verdicts += _verdicts(scored, parts)
        figures.append(Figure(forecast_plots.by_cut(_curves(scored, parts)), dataset))
    table = _own_table(rows) if on_own_log else _papers_table(rows)
    totals = [of_totals] if (of_totals := _totals_table(rows)).rows else []
    sections = [Section("The totals of the next four periods", tables=totals)] * len(totals)
    sections.append(Section("R-CTD at each cut", figures=figures))
    return Findings(rows, table, verdicts, sections, printed=totals, claims=[] if on_own_log else _claims(by_log))


def _claims(by_log: dict[str, _Parts]) -> list[Claim]:
    """Judge, by each of the paper's measures, its forecast from the current state against its warm-up."""
    names = [f"{AUTHORS} / {method}" for method in ("subtract", WARM_UP)]
    logs, published = (
        [log for log, parts in by_log.items() if names[0] in parts["rctd"]],
        datasets.published()["short-term"],
    )

    def claim(metric: str, label: str) -> Claim:
        by_cut = [[by_log[log][metric][name] for name in names] for log in logs]
        return on_most_logs(
            f"A forecast from the current state beats a warm-up in {label}",
            [published[log]["current-state"][metric] < published[log]["warm-up"][metric] for log in logs],
            [sum(state) < sum(warm_up) for state, warm_up in by_cut],
            [verdict_on_parts(*pair) for pair in by_cut],
        )

    return [claim(*named) for named in _PAPERS_METRICS.items() if logs]


def _rows(jobs: list[Record]) -> tuple[list[Row], _Parts]:
    rows: list[Row] = []
    parts: _Parts = {name: {} for name in ("mae", *_PAPERS_METRICS)}
    for job in jobs:
        tags, scores = job.tags, job.load_json(SCORES)
        doubts = job.load_json(DOUBTS) if job.has(DOUBTS) else []
        for method, means in scores["means"].items():
            start = WARM_UP if method == WARM_UP else "current-state"
            row = {"dataset": tags["dataset"], "variant": tags["variant"], "method": method, "start": start}
            rows.append(row | {"run_id": job.id, "doubts": doubts} | means)
            parts["mae"][_name(row)] = scores["block_errors"][method]
            for metric in _PAPERS_METRICS.keys() & means.keys():
                parts[metric][_name(row)] = [cut[metric] for cut in scores["cuts"][method]]
    return rows, parts


def _verdicts(rows: list[Row], parts: _Parts) -> list[str]:
    """Say how the best model by each measure stands against the yardsticks, and then give its caveats."""
    yardsticks = {row["variant"]: row for row in rows if row["variant"] in (HISTORY, RECENT, TREES)}
    verdicts, doubts = [], []
    for metric, label in (("mae", "a mean error of"), ("rctd", "R-CTD")):
        models = [row for row in rows if row["variant"] not in yardsticks and metric in row]
        if not models or not (names := [name for name in _YARDSTICKS[metric] if name in yardsticks]):
            continue
        best = min(models, key=lambda row: row[metric])
        ours = parts[metric][_name(best)]
        others = {
            f"{name} ({number(yardsticks[name][metric])})": verdict_on_parts(ours, parts[metric][name])
            for name in names
        }
        verdicts.append(
            f"On {best['dataset']}, {_name(best)} has {label} {number(best[metric])}. It {against(others)}."
        )
        doubts += [f"{best['dataset']} / {best['variant']}: {doubt}" for doubt in best["doubts"]]
    return [*verdicts, *dict.fromkeys(doubts)]


def _curves(rows: list[Row], parts: _Parts) -> dict[str, list[float]]:
    shown = (row for row in rows if row["variant"] == AUTHORS or row["method"] in (CONDITION, HISTORY, RECENT))
    return {_name(row): parts["rctd"][_name(row)] for row in shown}


def _own_table(rows: list[Row]) -> Table:
    cells = [[row["dataset"], row["variant"], *_per_case(row), _distance(row, "rctd")] for row in rows]
    return Table(["data set", "model", "error (h)", "coverage", "R-CTD (h)"], cells, _LEGEND + _OWN_LEGEND)


def _totals_table(rows: list[Row]) -> Table:
    cells = [
        [
            row["variant"],
            total,
            *(number(row.get(f"{total}_{key}")) for key in ("error", "yardstick_error")),
            f"{row[f'{total}_coverage']:.0%}",
        ]
        for row in rows
        for total in TOTALS
        if f"{total}_error" in row
    ]
    legend = "Mean misses in cases, for each period. The yardstick repeats the last four weeks, and today's open cases."
    return Table(["model", "total", "error (cases)", "the yardstick's error", "80% band held"], cells, legend)


def _papers_table(rows: list[Row]) -> Table:
    def cells(row: Row) -> list[str]:
        published = datasets.published()["short-term"][row["dataset"]] if row["variant"] == AUTHORS else {}
        theirs = published.get(_PAPERS_NAMES.get(row["method"]), {})
        figures = (cell for metric in _PAPERS_METRICS for cell in (_distance(row, metric), number(theirs.get(metric))))
        method = "" if row["variant"] == row["method"] else row["method"]
        return [row["dataset"], row["variant"], method, *figures, *_per_case(row)]

    distances = (header for name in _PAPERS_METRICS.values() for header in (name, "paper"))
    headers = ["data set", "model", "method", *distances, "error (h)", "coverage"]
    return Table(headers, list(map(cells, rows)), _LEGEND + _PAPERS_LEGEND)


def _distance(row: Row, metric: str) -> str:
    return "" if row["variant"] == TREES else number(row.get(metric), row.get(f"{metric}_half_width"))


def _per_case(row: Row) -> list[str]:
    return [number(row.get("mae")), f"{row['coverage']:.0%}" if "coverage" in row else ""]


def _name(row: Row) -> str:
    return str(row["variant"]) if row["variant"] == row["method"] else f"{row['variant']} / {row['method']}"
