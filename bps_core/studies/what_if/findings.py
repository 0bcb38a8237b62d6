"""The findings of `what-if`."""

import numpy as np

from bps_core.base.errors import some
from bps_core.experiments.what_if import MEASURES
from bps_core.metrics.scores import estimate
from bps_core.report import plots
from bps_core.report.findings import Findings, Row
from bps_core.report.page import Figure, Section, Table, number
from bps_core.studies.study import Params, conclude
from bps_core.studies.what_if.steps import BASELINE, RUNS
from bps_core.tracking.record import Record

_HEADERS = dict(zip(MEASURES, ("cycle time (h)", "waiting (h)", "utilisation (%)", "cost"), strict=True))
_LISTED = 15
_LEGEND = (
    "Means per case; ± is half the 95% interval over the runs. A change is measured run by run against the baseline, "
    "which drew the same random numbers. Cost is the hours worked times each resource's cost per hour, "
    "and shows once a model or a scenario gives one."
)


def report(study_id: str) -> None:
    conclude(study_id, "What if", _findings)


def _findings(jobs: list[Record]) -> Findings:
    runs = {job.tags["variant"]: job.load_json(RUNS) for job in jobs}
    rows = [
        {"dataset": job.tags["dataset"], "variant": name, "scenario": name, "run_id": job.id}
        | summarise(each, None if name == BASELINE else runs.get(BASELINE))
        for job, (name, each) in zip(jobs, runs.items(), strict=True)
    ]
    shown = [name for name in MEASURES if name != "cost" or any(row["cost"] for row in rows)]
    headers = ["scenario", *(header for name in shown for header in (_HEADERS[name], "change"))]
    cells = [[row["scenario"], *(_cell(row, name + end) for name in shown for end in ("", "_change"))] for row in rows]
    curves = {name: np.mean(each["quantiles"], axis=0) for name, each in runs.items()}
    sections = [
        Section("Cycle times", figures=[Figure(plots.quantile_curves(curves), "Averaged over the runs")]),
        Section("The busiest resources", tables=[_loads(runs)]),
    ]
    return Findings(rows, Table(headers, cells, _LEGEND), [line for row in rows for line in _verdicts(row)], sections)


def summarise(runs: Params, baseline: Params | None) -> Row:
    row: Row = {}
    for name in MEASURES:
        row[name], row[f"{name}_half_width"] = estimate(runs[name])
        if baseline:
            row[f"{name}_change"], row[f"{name}_change_half_width"] = estimate(
                np.subtract(runs[name], baseline[name]).tolist()
            )
    demand = dict(zip(runs["resources"], np.mean(runs["demand"], axis=0).max(axis=0).tolist(), strict=True))
    return row | {
        "overloaded": {
            name: demand[name] for name in sorted(demand, key=lambda name: -demand[name]) if demand[name] > 1
        }
    }


def _cell(row: Row, name: str) -> str:
    if name not in row:
        return ""
    scale = 100 if name.startswith("utilisation") else 1
    sign = "+" if name.endswith("_change") and row[name] > 0 else ""
    return sign + number(scale * row[name], scale * row[f"{name}_half_width"])


def _verdicts(row: Row) -> list[str]:
    lines = []
    if (change := row.get("cycle_time_change")) is not None:
        share = abs(change) / max(row["cycle_time"] - change, 1e-9)
        effect = f"{'longer' if change > 0 else 'shorter'} by {number(abs(change))} h ({share:.0%})"
        clear = abs(change) > row["cycle_time_change_half_width"]
        lines.append(f"{row['scenario']}: the mean cycle time is {effect if clear else 'the same, within the noise'}.")
    if overloaded := row["overloaded"]:
        lines.append(
            f"Warning: in {row['scenario']}, there is more work than time for {some(overloaded)} (up to "
            f"{max(overloaded.values()):.0%}). A backlog grows for as long as that lasts."
        )
    return lines


def _loads(runs: dict[str, Params]) -> Table:
    busy = [dict(zip(each["resources"], np.mean(each["busy"], axis=0), strict=True)) for each in runs.values()]
    names = dict.fromkeys(name for each in busy for name in each)
    busiest = sorted(names, key=lambda name: -max(each.get(name, 0) for each in busy))[:_LISTED]
    rows = [[name, *(f"{each[name]:.0%}" if name in each else "" for each in busy)] for name in busiest]
    return Table(["resource", *runs], rows, "The share of the time on duty that is spent working, while cases arrive.")
