"""Shows a what-if's answer as tables and a report."""

import logging
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

import pandas as pd

from bps_core.base.clock import DAY, HOUR
from bps_core.base.errors import counted, some
from bps_core.model.model import Model
from bps_core.report import charts, load_checks
from bps_core.report.findings import Findings
from bps_core.report.page import UNKNOWN, Figure, Section, Table, number, signed_number
from bps_core.report.process_map import map_section
from bps_core.report.words import change_in_percent
from bps_core.simulation.process_map import PARTS
from bps_core.studies.what_if.experiment import Experiment, scenarios_of
from bps_core.studies.what_if.measures import PERCENTILES
from bps_core.studies.what_if.request import Question
from bps_core.studies.what_if.results import Answer, Result
from bps_core.studies.what_if.sentences import interval, remarks, trust_in, verdicts, warnings

logger = logging.getLogger(__name__)

OVER_FULL_LOAD = "A load over 100% comes from overtime, or from several tasks at once."

_HEADERS = {
    "cycle_time": "cycle time (h)",
    "cycle_time_p90": "90% within (h)",
    "waiting_time": "waiting (h)",
    "within_deadline": "within {} (%)",
    "gave_up": "gave up (%)",
    "utilisation": "utilisation (%)",
    "cost": "cost a case",
}
_COST_LEGEND = " A case's cost is that of the hours worked on it, and a week's that of all hours on duty."
_MOST_LISTED = 15  # rows of activities, roles or resources
_LEGEND = (
    "Means per case; ± is half the 95% interval over the runs. A change is measured run by run against the baseline, "
    "which drew the same random numbers. Its 80% interval also covers what the log leaves open about the model."
)


def what_if_frame(model: Model, scenarios: Sequence[Any], question: Question) -> pd.DataFrame:
    """Return a row for the baseline and for each scenario. A frame has no place for warnings, so they are logged."""
    named = scenarios_of(scenarios)
    answer = Experiment.for_scenarios(model, question, named).compare(named, question.runs)
    for line in warnings(answer):
        logger.warning("%s", line)
    frame = pd.DataFrame(answer.rows())
    frame.attrs["load_checks"] = load_checks.sentences(answer.model.load_checks)
    return frame


def findings(answer: Answer) -> Findings:
    from bps_core.report.canvas import draw  # matplotlib is slow to import, and the page needs none of it

    chart = charts.cycle_times({result.name: result.quantiles for result in answer.known})
    sections = [
        Section(
            "Cycle times", _method(answer), [_percentiles(answer)], [Figure(draw(chart), "Averaged over the runs")]
        ),
        map_section(answer.baseline.map, f"Where the time goes: {answer.baseline.name}"),
        *(_sources(result) for result in answer.scenarios if result.sources),
        *([Section("Load", tables=_loads(answer))] if answer.baseline.roles["load"].any() else []),
        *load_checks.sections(answer.model.load_checks),
    ]
    keys, trust = {"load_checks": list(map(asdict, answer.model.load_checks))}, trust_in(answer).sentence("answer")
    return Findings(
        answer.rows(), _table(answer), verdicts(answer), sections, keys, trust=trust, remarks=remarks(answer)
    )


def columns(answer: Answer, *, with_noise: bool) -> dict[str, list[str]]:
    """Return a column for each measure that has a value: its header, and then a cell for each result."""
    found, results = {}, answer.results

    def cell(result: Result, measure: str) -> str:
        mean, half_width = (figure * (100 if "(%)" in _HEADERS[measure] else 1) for figure in result.estimates[measure])
        return number(mean, half_width if with_noise else None) if result.knows(measure) else UNKNOWN

    for measure, header in _HEADERS.items():
        is_optional = measure in ("gave_up", "utilisation", "cost")
        if measure in results[0].estimates and (
            not is_optional or any(side.figures[measure].any() for side in results)
        ):
            found[measure] = [header.format(results[0].deadline), *(cell(result, measure) for result in results)]
    costs, hours = ([result.weekly.get(key) for result in results] for key in ("weekly_cost", "weekly_hours"))
    if any(costs) or len(set(hours) - {None}) > 1:
        header, amounts = ("cost a week", costs) if any(costs) else ("hours a week", hours)
        found["weekly"] = [header, *(UNKNOWN if amount is None else f"{amount:,.0f}" for amount in amounts)]
    return found


def _table(answer: Answer) -> Table:
    def change(result: Result) -> list[str]:
        if (ratio := result.ratio) is None:
            return [UNKNOWN * result.is_unknown] * 2
        return [
            f"{signed_number(result.changes['cycle_time'].mean)} ({change_in_percent(ratio.mean)})",
            interval(ratio),
        ]

    measures, names = columns(answer, with_noise=True), ["scenario", *(result.name for result in answer.results)]
    changes = [["change", "80% interval"], *map(change, answer.results)]
    headers, *rows = (
        [name, cycle_time, *changed, *others]
        for name, changed, cycle_time, *others in zip(names, changes, *measures.values(), strict=True)
    )
    return Table(headers, rows, _LEGEND + _COST_LEGEND * ("cost" in measures))


def _method(answer: Answer) -> str:
    """Say which cases were counted, and how the runs began."""
    by_span: dict[str, list[str]] = {}
    for result in answer.results:
        seconds = result.span.warm_up
        time = f"{seconds / DAY:,.0f} days" if seconds >= 2 * DAY else f"{seconds / HOUR:.3g} h"
        cold = "from the work that was open" if result.span.from_open_work else "from an empty process"
        warm_up = f"after a warm-up of {time}" if seconds else cold
        by_span.setdefault(f"{counted(result.cases, 'case')}, {warm_up}", []).append(result.name)
    spans = [text + f" in {some(names)}" * (len(by_span) > 1) for text, names in by_span.items()]
    return f"Each of {counted(len(answer.baseline.figures['cycle_time']), 'run')} counts {'; '.join(spans)}."


def _percentiles(answer: Answer) -> Table:
    rows = [
        [result.name, *(number(*result.estimates[f"cycle_time_p{level}"]) for level in PERCENTILES)]
        for result in answer.known
    ]
    return Table(["scenario", *(f"{level}% within (h)" for level in PERCENTILES)], rows)


def _sources(result: Result) -> Section:
    assert result.baseline is not None
    parts = (result.map.per_case - result.baseline.map.per_case) / HOUR
    rows = [
        [name, *(signed_number(part) for part in (hours, *parts[result.map.activities.index(name)].tolist()))]
        for name, hours in list(result.sources.items())[:_MOST_LISTED]
    ]
    legend = (
        "Changes in hours a case. Of parallel branches only the slowest adds to the cycle time, and a timer counts "
        "with the activity after it. The other columns count every branch."
    )
    changes = Table(["activity", "cycle time", *(part.replace("_", " ") for part in PARTS)], rows, legend)
    section = map_section(result.map, f"Where the change comes from: {result.name}", against=result.baseline.map)
    return replace(section, tables=[changes])


def _loads(answer: Answer) -> list[Table]:
    """Tabulate the loads of the busiest resources, and of the roles if any role has several."""
    tables = []
    for kind in ("role", "resource"):
        loads = pd.concat([getattr(result, f"{kind}s")["load"] for result in answer.known], axis=1)
        busiest = loads.max(axis=1).sort_values(ascending=False)[:_MOST_LISTED]
        rows = [[name, *("" if pd.isna(load) else f"{load:.0%}" for load in loads.loc[name])] for name in busiest.index]
        legend = f"The share of the busiest {kind}s' time on duty that is worked, or lost to wrap-up and other work."
        legend += f" {OVER_FULL_LOAD}" * bool(busiest.max() > 1.005)
        tables.append(Table([kind, *(result.name for result in answer.known)], rows, legend))
    return tables[all(len(result.roles) == len(result.resources) for result in answer.known) :]
