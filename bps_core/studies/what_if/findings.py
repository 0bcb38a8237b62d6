"""A what-if's answer as tables and a report."""

import logging
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

import pandas as pd

from bps_core.base.clock import DAY, HOUR
from bps_core.base.errors import counted, some
from bps_core.model.model import Model
from bps_core.report import load_checks
from bps_core.report.findings import Findings
from bps_core.report.page import UNKNOWN, Figure, Section, Table, number
from bps_core.report.process_map import map_section
from bps_core.report.words import change_in_percent
from bps_core.simulation.process_map import PARTS
from bps_core.studies.what_if.experiment import Experiment
from bps_core.studies.what_if.measures import PERCENTILES
from bps_core.studies.what_if.request import Question
from bps_core.studies.what_if.results import Answer, Result
from bps_core.studies.what_if.sentences import interval, remarks, trust_in, verdicts, warnings

logger = logging.getLogger(__name__)

_HEADERS = {
    "cycle_time": "cycle time (h)",
    "cycle_time_p90": "90% within (h)",
    "waiting_time": "waiting (h)",
    "within_deadline": "on time (%)",
    "gave_up": "gave up (%)",
    "utilisation": "utilisation (%)",
    "cost": "cost",
}
_SHARES = ("within_deadline", "gave_up", "utilisation")
_SHOWN_IF_ANY = ("gave_up", "cost")
_MOST_LISTED = 15  # rows of activities, roles or resources
_LEGEND = (
    "Means per case; ± is half the 95% interval over the runs. A change is measured run by run against the baseline, "
    "which drew the same random numbers. Its 80% interval also covers what the log leaves open about the model. "
    "Cost shows once a model or a scenario gives one."
)


def what_if_frame(model: Model, scenarios: Sequence[Any], question: Question) -> pd.DataFrame:
    """A row for the baseline and for each scenario. A data frame has no place for warnings, so they are logged."""
    answer = Experiment(model, question).compare(scenarios, question.runs)
    for line in warnings(answer):
        logger.warning("%s", line)
    frame = pd.DataFrame(answer.rows())
    frame.attrs["load_checks"] = load_checks.sentences(answer.model.load_checks)
    return frame


def findings(answer: Answer) -> Findings:
    from bps_core.report import plots  # Matplotlib is slow to import, and sentences need none of it

    curves = {each.name: each.quantiles for each in answer.known}
    sections = [
        Section(
            "Cycle times",
            method(answer),
            [_percentiles(answer)],
            [Figure(plots.quantile_curves(curves), "Averaged over the runs")],
        ),
        map_section(answer.baseline.map, f"Where the time goes: {answer.baseline.name}"),
        *(_sources(each) for each in answer.scenarios if each.sources),
        *([Section("Load", tables=_loads(answer))] if answer.baseline.roles["load"].any() else []),
        *load_checks.sections(checks := answer.model.load_checks),
    ]
    found = Findings(
        answer.rows(), table(answer), verdicts(answer), sections, {"load_checks": list(map(asdict, checks))}
    )
    return replace(found, trust=trust_in(answer).sentence("answer"), remarks=remarks(answer))


def table(answer: Answer) -> Table:
    measures = [
        name
        for name in _HEADERS
        if name in answer.baseline.estimates
        and (name not in _SHOWN_IF_ANY or any(each.estimates[name].mean for each in answer.results))
    ]
    headers = ["scenario", _HEADERS[measures[0]], "change", "80% interval", *map(_HEADERS.__getitem__, measures[1:])]

    def cells(result: Result) -> list[str]:
        scales = (100 if name in _SHARES else 1 for name in measures)
        means = [
            number(*(scale * figure for figure in result.estimates[name])) if result.knows(name) else UNKNOWN
            for name, scale in zip(measures, scales, strict=True)
        ]
        changed = [UNKNOWN * result.runs.is_unknown] * 2
        if ratio := result.ratio:
            changed = [
                f"{_signed(result.changes['cycle_time'].mean)} ({change_in_percent(ratio.mean)})",
                interval(ratio),
            ]
        return [result.name, means[0], *changed, *means[1:]]

    return Table(headers, list(map(cells, answer.results)), _LEGEND)


def method(answer: Answer) -> str:
    """Which cases were counted."""
    by_span: dict[str, list[str]] = {}
    for each in answer.results:
        seconds = each.span.warm_up
        time = f"{seconds / DAY:,.0f} days" if seconds >= 2 * DAY else f"{seconds / HOUR:.3g} h"
        cold = "from the work that was open" if each.span.from_open_work else "from an empty process"
        warm_up = f"after a warm-up of {time}" if seconds else cold
        by_span.setdefault(f"{counted(each.cases, 'case')}, {warm_up}", []).append(each.name)
    spans = [text + f" in {some(names)}" * (len(by_span) > 1) for text, names in by_span.items()]
    return f"Each of {counted(len(answer.baseline.values('cycle_time')), 'run')} counts {'; '.join(spans)}."


def _signed(value: float) -> str:
    return ("+" if value > 0 else "") + number(value or 0.0)  # never a negative zero


def _percentiles(answer: Answer) -> Table:
    rows = [
        [each.name, *(number(*each.estimates[f"cycle_time_p{level}"]) for level in PERCENTILES)]
        for each in answer.known
    ]
    return Table(["scenario", *(f"{level}% within (h)" for level in PERCENTILES)], rows)


def _sources(result: Result) -> Section:
    assert result.baseline is not None
    parts = (result.map.per_case - result.baseline.map.per_case) / HOUR
    rows = [
        [name, *(_signed(round(each, 3)) for each in (hours, *parts[result.map.activities.index(name)].tolist()))]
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
    def listed(label: str, frames: list[pd.DataFrame], legend: str) -> Table:
        loads = pd.concat([each["load"] for each in frames], axis=1)
        busiest = loads.max(axis=1).sort_values(ascending=False).index[:_MOST_LISTED]
        rows = [[name, *("" if pd.isna(load) else f"{load:.0%}" for load in loads.loc[name])] for name in busiest]
        return Table([label, *(each.name for each in answer.known)], rows, legend)

    roles, resources = ([getattr(each, kind) for each in answer.known] for kind in ("roles", "resources"))
    legend = "The share of the time on duty that is worked, or lost to wrap-up and other work, while cases arrive."
    if len(roles[0]) == len(resources[0]) and len(roles[-1]) == len(resources[-1]):
        return [listed("resource", resources, legend)]
    return [listed("role", roles, legend), listed("resource", resources, "The busiest resources.")]
