"""Describes what a model says about one activity: who does it, its waits and its rules."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from statistics import fmean
from typing import Any, NamedTuple

from bps_core.base.clock import WEEKDAYS
from bps_core.base.errors import counted
from bps_core.model.conditions import Condition
from bps_core.model.distribution import Distribution
from bps_core.model.model import Branching, Model
from bps_core.model.process import Kind, Node, Process
from bps_core.model.rules import Rule, leaves
from bps_core.model.service import Batching, Discipline, Firing
from bps_core.report.rules import Line, for_new_cases, in_words, subjects
from bps_core.report.words import duration, share, shortened, time_of_day
from bps_core.simulation.staff import staying

ORDERS = {
    Discipline.OLDEST_FIRST: "Oldest first",
    Discipline.NEWEST_FIRST: "Newest first",
    Discipline.EARLIEST_DEADLINE: "Earliest deadline first",
    Discipline.ANY_ORDER: "Any order",
}

_MOST_ROLES = 4
_MOST_NAMES = 4
_MOST_EXITS = 3
_RAREST_EXIT = 0.02


class Topic(NamedTuple):
    title: str
    lines: list[Line]
    remark: str = ""


def describe_activity(model: Model, activity: str) -> list[Topic]:
    """Describe an activity by topic. If several tasks share its name, the first stands for them."""
    task = model.process.tasks_named(activity)[0]
    topics = [_performers(model, task), Topic("How it is served", list(_service(model, task)))]
    if task.id in model.waits:
        stretch = "These are means as learnt, which a run scales by the case's age." * bool(model.wait_stretch)
        topics.append(_rule(model, "Outside wait", model.waits[task.id], _times, stretch))
    if (factors := model.duration_factors.get(task.id)) is not None:
        topics.append(_rule(model, "Time of the work, against the usual", factors, partial(_span, spell=share)))
    if gateway := _decision_after(model.process, task):
        routing = model.routing.get(gateway.id, model.branching.get(gateway.id, {}))
        topics.append(_rule(model, "What comes next", routing, lambda branchings: _exits(model.process, branchings)))
        conditional = [flow.id for flow in model.process.exits[gateway.id] if flow.id in model.conditions]
        lines = [(f"If {_condition(model.conditions[flow])}", _leads_to(model.process, flow)) for flow in conditional]
        topics.append(Topic("Conditions", lines))
    return [topic for topic in topics if topic.lines]


def _performers(model: Model, task: Node) -> Topic:
    times, shares = model.durations.get(task.id, {}), model.shares.get(task.id, {})
    staff = [person for person in staying(model) if person.id in times]
    staff.sort(key=lambda person: -shares.get(person.id, 0))
    roles: dict[str, list[float]] = defaultdict(list)
    for person in staff:
        roles["No one named" if person.anonymous else person.pool or "Staff"] += [times[person.id].mean] * person.amount
    lines = [
        (f"{shortened(role)} ({len(means)})", duration(fmean(means)) if any(means) else "no time")
        for role, means in sorted(roles.items(), key=lambda item: -len(item[1]))[:_MOST_ROLES]
    ]
    names = [shortened(name) for person in staff if not person.anonymous for name in person.member_names]
    others = f" and {counted(len(names) - _MOST_NAMES, 'other')}" if len(names) > _MOST_NAMES else ""
    return Topic("Who does it, and in what time", lines, ", ".join(names[:_MOST_NAMES]) + others)


def _service(model: Model, task: Node) -> Iterator[Line]:
    yield "Order", ORDERS[model.disciplines.get(task.id, Discipline.OLDEST_FIRST)]
    for priority in sorted(model.priorities, key=lambda priority: priority.level):
        if not priority.tasks or task.id in priority.tasks:
            yield f"Priority {priority.level}", _condition(priority.condition) or "all its work"
    if task.id in model.batching:
        yield "In batches", _batches(model.batching[task.id])
    if task.id in model.patience:
        yield "Mean patience", _times(list(leaves(model.patience[task.id].time)))
    if chance := model.continuity.get(task.id):
        yield "Stays with the last performer", share(chance)
    for flow in model.process.entries[task.id]:
        if timer := model.timer(model.process.nodes[flow.source]):
            yield "Timer before it", _times([timer])
    if cost := model.fixed_costs.get(task.id):
        yield "Cost each time", f"{cost:,g}"


def _rule(model: Model, title: str, rule: Rule[Any], outcome: Callable[[list[Any]], str], remark: str = "") -> Topic:
    rule = for_new_cases(rule)
    lines = in_words(rule, outcome, model.timezone)
    remarks = ["The first line that fits holds."] if len(lines) > 2 else []
    if len(lines) < len(list(leaves(rule))):
        remarks.append(f"The whole rule asks about {', '.join(subjects(rule))}.")
    return Topic(title, lines, " ".join([*remarks, remark]).strip())


def _span(values: list[float], spell: Callable[[float], str]) -> str:
    return " to ".join(dict.fromkeys([spell(min(values)), spell(max(values))]))


def _times(times: list[Distribution]) -> str:
    means = [time.mean for time in times]
    return _span(means, duration) if any(means) else "none"


def _exits(process: Process, branchings: list[Branching]) -> str:
    """List each exit's probability, or its range over the leaves."""
    flows = dict.fromkeys(flow for branching in branchings for flow in branching)
    chances = {flow: [branching.get(flow, 0.0) for branching in branchings] for flow in flows}
    likeliest = sorted(chances, key=lambda flow: -fmean(chances[flow]))[:_MOST_EXITS]
    return "\n".join(
        f"{_leads_to(process, flow)}: {_span(chances[flow], share)}"
        for flow in likeliest
        if max(chances[flow]) >= _RAREST_EXIT
    )


def _leads_to(process: Process, flow: str) -> str:
    names = [shortened(node.name, 30) if node.kind == Kind.TASK else "the end" for node in process.next_nodes(flow)]
    return ", ".join(names[:2]) + (", …" if names[2:] else "")


def _decision_after(process: Process, task: Node) -> Node | None:
    ahead = process.downstream(process.exits[task.id], lambda flow: process.nodes[flow.source].kind != Kind.TASK)
    return next((node for flow in ahead if (node := process.nodes[flow.target]) in process.decisions), None)


def _condition(condition: Condition) -> str:
    def value(given: Any) -> str:
        if isinstance(given, tuple):
            return " to ".join(map(value, given))
        return shortened(given) if isinstance(given, str) else f"{given:,.6g}"

    return " or ".join(
        " and ".join(f"{shortened(test.attribute)} {test.operator} {value(test.value)}" for test in together)
        for together in condition
    )


def _batches(batching: Batching) -> str:
    sizes = [f"of {_span(list(batching.sizes), '{:.0f}'.format)}"] if batching.sizes else []
    return " or ".join(sizes or map(_firing, batching.firings))


def _firing(firing: Firing) -> str:
    usual, wait = Firing(), max(firing.oldest, firing.newest)
    limit = min(firing.oldest_limit, firing.newest_limit)
    parts = [
        firing.size > 1 and f"of {firing.size}",
        wait and f"after {duration(wait)}",
        limit < usual.oldest_limit and f"within {duration(limit)}",
        firing.hours != usual.hours and "at " + _span(list(firing.hours), time_of_day),
        firing.weekdays != usual.weekdays and "on " + ", ".join(WEEKDAYS[day][:3] for day in firing.weekdays),
    ]
    return " ".join(part for part in parts if isinstance(part, str)) or "at once"
