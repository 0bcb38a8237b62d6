"""A what-if's answer as sentences and tables."""

import logging
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

import pandas as pd

from bps_core.base.clock import DAY, HOUR
from bps_core.base.errors import counted, shown, some
from bps_core.model.load import beyond_warnings
from bps_core.model.model import Model
from bps_core.report import load_checks
from bps_core.report.findings import Findings
from bps_core.report.page import Figure, Section, Table, number
from bps_core.report.process_map import map_section
from bps_core.simulation.process_map import PARTS
from bps_core.studies.what_if.experiment import Experiment
from bps_core.studies.what_if.measures import PERCENTILES
from bps_core.studies.what_if.request import Question
from bps_core.studies.what_if.results import Answer, Change, Result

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
_LEAST_CHANGE = 0.001  # of the cycle time, to be worth explaining
_MOST_LISTED = 15  # rows of activities, roles or resources
_MOST_SOURCES = 3  # in a sentence
_LEAST_SOURCE = 0.1  # of the largest, to be named
_WIDE_INTERVAL = 2.0  # times as wide as the noise of the runs makes it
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
    frame.attrs["load_checks"] = load_checks.sentences(answer.checks)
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
        Section("Load", tables=_loads(answer)),
        *load_checks.sections(answer.checks),
    ]
    return Findings(
        answer.rows(), table(answer), verdicts(answer), sections, {"load_checks": list(map(asdict, answer.checks))}
    )


def table(answer: Answer) -> Table:
    measures = [
        name
        for name in _HEADERS
        if name in answer.baseline.estimates
        and (name not in _SHOWN_IF_ANY or any(each.estimates[name].mean for each in answer.results))
    ]
    headers = ["scenario", _HEADERS[measures[0]], "change", "80% interval", *map(_HEADERS.__getitem__, measures[1:])]

    def cells(result: Result) -> list[str]:
        if result.runs.is_unknown:
            return [result.name, *"-" * (len(headers) - 1)]
        change, scales = result.changes.get("cycle_time"), (100 if name in _SHARES else 1 for name in measures)
        means = [
            number(scale * result.estimates[name].mean, scale * result.estimates[name].half_width)
            for name, scale in zip(measures, scales, strict=True)
        ]
        changed = [_signed(change.mean), f"{_signed(change.low)} to {_signed(change.high)}"] if change else ["", ""]
        return [result.name, means[0], *changed, *means[1:]]

    return Table(headers, list(map(cells, answer.results)), _LEGEND)


def verdicts(answer: Answer) -> list[str]:
    sentences = [line for each in answer.scenarios for line in effects(each)]
    return sentences + load_checks.sentences(answer.checks) + [f"Warning: {line}" for line in warnings(answer)]


def effects(result: Result) -> list[str]:
    """What a scenario does, how sure that is, and where it comes from."""
    if (ratio := result.ratio) is None:
        return []
    change = result.changes["cycle_time"]
    interval = f"80% interval {_percent(ratio.low)} to {_percent(ratio.high)}"
    if is_noise(change) and ratio.low <= 1 + _LEAST_CHANGE and ratio.high >= 1 - _LEAST_CHANGE:
        words = [f"the mean cycle time is the same, within the noise ({interval})."]
    elif abs(ratio.mean - 1) < _LEAST_CHANGE:
        words = [f"the mean cycle time is all but the same ({interval})."]
    else:
        effect = f"{'longer' if change.mean > 0 else 'shorter'} by {number(abs(change.mean))} h"
        words = [f"the mean cycle time is {effect} ({_percent(ratio.mean)}; {interval})."]
        largest = max(map(abs, result.sources.values()), default=0)
        named = [(name, hours) for name, hours in result.sources.items() if abs(hours) >= _LEAST_SOURCE * largest]
        if named and len(result.map.activities) > 1:
            sources = ", ".join(f"{shown(name)} {_signed(hours)} h" for name, hours in named[:_MOST_SOURCES])
            words.append(f"It comes from {sources}.")
    if ratio.high - ratio.low > max(_WIDE_INTERVAL * 2 * ratio.half_width, 0.1):
        words.append("The log leaves that range open, so more runs will not narrow it.")
    for name, what in (("within_deadline", "end within the deadline"), ("gave_up", "give up")):
        if (share := result.changes.get(name)) and not is_noise(share):
            now = result.estimates[name].mean
            words.append(f"{now:.1%} {what}, against {now - share.mean:.1%}.")
    return [f"{result.name}: {' '.join(words)}"]


def warnings(answer: Answer) -> list[str]:
    return [*(line for each in answer.results for line in _warnings(each)), *answer.doubts]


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


def _warnings(result: Result) -> list[str]:
    if result.runs.is_unknown:
        return [
            f"the effect of {result.name} is unknown. It changes staff or hours where the log can show no queue. "
            "Give a log with starts, ends and people's names, or state a capacity or a handling time."
        ]
    lines = []
    if overloaded := result.overloaded:
        lines.append(
            f"in {result.name}, there is more work than time for {some(overloaded)} (up to "
            f"{max(overloaded.values()):.0%}). A backlog grows for as long as that lasts."
        )
    elif result.may_not_cope:
        lines.append(
            f"in {result.name}, the team may not cope. The log does not rule out more work than time, and a backlog "
            "would then grow past the top of the interval. State a capacity or a handling time to settle it."
        )
    elif not result.span.settled:
        lines.append(f"in {result.name}, a queue does not settle, so the figures depend on the number of cases.")
    return lines + beyond_warnings(result.name, result.beyond_log)


def is_noise(change: Change) -> bool:
    return abs(change.mean) <= change.half_width


def _signed(value: float) -> str:
    return ("+" if value > 0 else "") + number(value or 0.0)  # never a negative zero


def _percent(ratio: float) -> str:
    return f"{ratio - 1:+z.{1 if abs(ratio - 1) < 0.095 else 0}%}"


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
