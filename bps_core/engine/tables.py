"""A model as the arrays that the kernel reads."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bps_core.base.clock import HOUR
from bps_core.base.compiled import Array, Records
from bps_core.engine import chance
from bps_core.engine.records import DISTRIBUTION, FLOW, LOT, NODE, NONE, PERIOD, RESOURCE, RULE, SKILL, Tables
from bps_core.model.availability import Calendar, Chunks
from bps_core.model.distribution import Distribution
from bps_core.model.model import Branching, Model, Resource
from bps_core.model.process import Flow, Kind, Node, Process
from bps_core.model.rules import Leaf, Rule, Split


@dataclass(frozen=True)
class Numbering:
    """What the kernel's numbers stand for."""

    model: Model

    @cached_property
    def nodes(self) -> dict[str, int]:
        return {node: number for number, node in enumerate(self.model.process.nodes)}

    @cached_property
    def flows(self) -> dict[str, int]:
        in_order = (flow for exits in self.model.process.exits.values() for flow in exits)
        return {flow.id: number for number, flow in enumerate(in_order)}

    @cached_property
    def activities(self) -> dict[str, int]:
        return {activity: number for number, activity in enumerate(self.model.process.activities)}

    @cached_property
    def members(self) -> dict[str, range]:
        """A resource with an amount above 1 is that many to the kernel."""
        ends = np.cumsum([resource.amount for resource in self.model.resources]).tolist()
        return {each.id: range(end - each.amount, end) for each, end in zip(self.model.resources, ends, strict=True)}

    @cached_property
    def resources(self) -> list[Resource]:
        return [resource for resource in self.model.resources for _ in range(resource.amount)]

    @cached_property
    def resource_names(self) -> list[str]:
        return [name for resource in self.model.resources for name in resource.member_names]

    def node(self, number: int) -> Node:
        return list(self.model.process.nodes.values())[number]


def build_tables(numbering: Numbering) -> Tables:
    model, process = numbering.model, numbering.model.process
    pool = _Pool(numbering)
    nodes = np.zeros(len(process.nodes), NODE)
    nodes["kind"] = [node.kind for node in process.nodes.values()]
    nodes["entries"] = [len(entries) for entries in process.entries.values()]
    nodes["exits"] = [len(exits) for exits in process.exits.values()]
    nodes["first_exit"] = _firsts(nodes["exits"])
    nodes["activity"] = [numbering.activities.get(node.name, NONE) for node in process.nodes.values()]
    nodes["continuity"] = [model.continuity.get(node, 0.0) for node in process.nodes]
    nodes["delay"] = [pool.distribution(model.timers[node]) if node in model.timers else NONE for node in process.nodes]
    nodes["rule"] = NONE
    for task, wait in model.waits.items():
        nodes["rule"][numbering.nodes[task]] = pool.rule(wait, pool.distribution)
    for gateway in process.decisions:
        routing = model.routing.get(gateway.id, model.branching[gateway.id])
        nodes["rule"][numbering.nodes[gateway.id]] = pool.routing(routing, process.exits[gateway.id])
    reach = _reach(process, numbering, nodes)
    resources, periods = resource_tables(numbering.resources)
    skills, lots = _skills(model, numbering, pool, nodes, resources)
    return Tables(
        nodes=nodes,
        flows=_flows(process, numbering),
        rules=np.array(pool.rules, RULE),
        chances=np.array(pool.chances, float),
        reach=reach,
        distributions=np.array(pool.distributions, DISTRIBUTION),
        quantiles=np.array(pool.quantiles, float),
        skills=skills,
        lots=lots,
        resources=resources,
        periods=periods,
        wait_clock=np.cumsum([0.0, *model.wait_clock]) * HOUR if model.wait_clock else np.empty(0),
        allocation=int(model.allocation),
        one_at_a_time=model.one_at_a_time,
    )


class _Pool:
    """Collects the distributions and rules that nodes and skills point to."""

    def __init__(self, numbering: Numbering) -> None:
        self._activities = numbering.activities
        self.distributions: list[tuple[float, ...]] = []
        self.quantiles: list[float] = []
        self.rules: list[tuple[float, ...]] = []
        self.chances: list[float] = []

    def distribution(self, distribution: Distribution) -> int:
        self.distributions.append((*distribution_fields(distribution), len(self.quantiles)))
        if distribution.name == "empirical":
            self.quantiles += distribution.parameters
        return len(self.distributions) - 1

    def routing(self, rule: Rule[Branching], exits: list[Flow]) -> int:
        def add_chances(branching: Branching) -> int:
            self.chances += [branching.get(flow.id, 0.0) for flow in exits]
            return len(self.chances) - len(exits)

        return self.rule(rule, add_chances)

    def rule(self, rule: Rule[Leaf], add_leaf: Callable[[Leaf], int]) -> int:
        if isinstance(rule, Split):
            branches = [self.rule(branch, add_leaf) for branch in rule.branches]
            activity = NONE if rule.activity is None else self._activities[rule.activity]
            self.rules.append((rule.above, int(rule.feature), activity, *branches))
        else:
            self.rules.append((0.0, NONE, NONE, add_leaf(rule), NONE))
        return len(self.rules) - 1


def distribution_fields(distribution: Distribution) -> tuple[float, float, float, float, float, int]:
    """Location, scale, shape, bounds and family. What has no spread is fixed."""
    name, parameters = distribution.name, distribution.parameters
    if name == "empirical":
        return 0.0, 0.0, 0.0, 0.0, math.inf, chance.EMPIRICAL
    mean = parameters[0]
    low, high = (mean, mean) if name == "fix" else (max(parameters[-2], 0.0), parameters[-1])
    if name == "uniform":
        return low, high - low, 0.0, low, high, chance.UNIFORM
    if name == "expon" and low < high:
        return low, mean - low if mean >= low else mean, 0.0, low, high, chance.EXPONENTIAL
    if low >= high or parameters[1] <= 0 or (mean <= 0 and name != "norm"):
        return mean, 0.0, 0.0, low, high, chance.FIXED
    spread = parameters[1]
    if name == "norm":
        return mean, spread, 0.0, low, high, chance.NORMAL
    if name == "gamma":
        return 0.0, spread / mean, mean * mean / spread, low, high, chance.GAMMA
    variance = math.log1p(spread / (mean * mean))
    return math.log(mean) - variance / 2, math.sqrt(variance), 0.0, low, high, chance.LOGNORMAL


def resource_tables(members: Sequence[Resource]) -> tuple[Records, Records]:
    """The resources, and the periods of their calendars; a shared calendar is listed once."""
    first_period: dict[Calendar, int] = {}
    listed = 0
    rows: list[tuple[float, ...]] = []
    for member in members:
        how = member.availability
        if isinstance(how, Chunks):
            rows.append((member.joins, member.leaves, 1, 1, how.horizon, how.chunk, 0, 0, 0, 0, how.per_horizon))
            continue
        if how not in first_period:
            first_period[how] = listed
            listed += len(how.periods)
        where = first_period[how], len(how.periods)
        rows.append((member.joins, member.leaves, how.cycle, how.granule, 0, 0, 0, 0, *where, 0))
    merged = Calendar(np.concatenate([np.empty((0, 4)), *(calendar.periods for calendar in first_period)]))
    periods = np.empty(listed, PERIOD)
    periods["begin"], periods["end"], periods["chance"] = *merged.periods[:, :2].T, merged.chances
    return np.array(rows, RESOURCE), periods


def _flows(process: Process, numbering: Numbering) -> Records:
    flows = np.zeros(len(process.flows) + 1, FLOW)
    flows["target"][-1] = numbering.nodes[process.start.id]
    numbers = [numbering.flows[flow.id] for entries in process.entries.values() for flow in entries]
    flows[numbers] = [
        (node, entry) for node, entries in enumerate(process.entries.values()) for entry in range(len(entries))
    ]
    return flows


def _reach(process: Process, numbering: Numbering, nodes: Records) -> Array:
    joins = [node for node in process.of_kind(Kind.INCLUSIVE) if len(process.entries[node.id]) > 1]
    reach = np.zeros((len(joins), len(process.flows) + 1), np.int64)
    for row, join in enumerate(joins):
        nodes["reach"][numbering.nodes[join.id]] = row
        for bit, entry in enumerate(process.entries[join.id]):
            reach[row, [numbering.flows[flow.id] for flow in process.upstream(entry)]] |= 1 << bit
    return reach


def _skills(
    model: Model, numbering: Numbering, pool: _Pool, nodes: Records, resources: Records
) -> tuple[Records, Records]:
    """Who can do what: once by resource, and once by task with the shares. Fills in where each one's begin."""
    rows, weights = [], []
    for task in sorted(model.durations, key=numbering.nodes.__getitem__):
        node, shares = numbering.nodes[task], model.shares.get(task)
        for resource, duration in model.durations[task].items():
            distribution, members = pool.distribution(duration), numbering.members[resource]
            for member in members:
                rows.append((member, node, distribution))
                weights.append(shares.get(resource, 0.0) / len(members) if shares else 1.0)
    by_task = np.array(rows, SKILL)
    order = np.argsort(by_task["resource"], kind="stable")
    resources["skills"] = np.bincount(by_task["resource"], minlength=len(resources))
    resources["first_skill"] = _firsts(resources["skills"])
    nodes["lots"] = np.bincount(by_task["task"], minlength=len(nodes))
    nodes["first_lot"] = _firsts(nodes["lots"])
    totals = np.maximum(np.bincount(by_task["task"], weights, len(nodes)), 1e-300)
    lots = np.empty(len(rows), LOT)
    lots["skill"][order] = np.arange(len(rows))
    lots["up_to"] = (np.cumsum(weights) - _firsts(totals)[by_task["task"]]) / totals[by_task["task"]]
    return by_task[order], lots


def _firsts(counts: Array) -> Array:
    return np.cumsum(counts) - counts
