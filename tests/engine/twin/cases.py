"""The twin's cases: their attributes, and their way through the process."""

import math
import operator
from collections import Counter
from dataclasses import dataclass, field
from itertools import count

from bps_core.base.clock import DAY, EPOCH_WEEKDAY, HOUR
from bps_core.engine.building.numbering import Numbering
from bps_core.engine.kernel.randomness import ATTRIBUTES, DELAY, INSTANCES, ROUTE, TURN
from bps_core.engine.kernel.rules import AGE_DRAWS
from bps_core.engine.kernel.world import Event
from bps_core.model.attributes import Choice, Formula, Transitions
from bps_core.model.distribution import fixed
from bps_core.model.process import EVERYTHING, Kind
from bps_core.model.rules import Feature, Split
from bps_core.model.waits import Timer
from tests.engine.twin.luck import WORD, along, derive, draw, pick, uniform

_COMPARISONS = {"=": operator.eq, "!=": operator.ne, "<": operator.lt, "<=": operator.le, ">": operator.gt}
_COMPARISONS |= {">=": operator.ge, "in": lambda value, ends: ends[0] <= value <= ends[1]}


@dataclass(eq=False)
class Case:
    number: int
    arrival: float
    items: list = field(default_factory=list)  # newest first
    values: dict = field(default_factory=dict)
    done: Counter = field(default_factory=Counter)
    last_activity: str | None = None
    last_person: object = None
    last_wait: float = 0.0
    gave_up: bool = False
    finish: float | None = None


class Item:
    """Its task's times, its person and its batch are set as it comes to them."""

    def __init__(self, case, node, flow, key):
        self.case, self.node, self.flow, self.key = case, node, flow, key
        self.state, self.appointment, self.group, self.repeats, self.batch = "moving", None, None, 0, None
        case.items.insert(0, self)


class Cases:
    """`Office` adds what happens to an item between the end of its wait and the end of its work."""

    def __init__(self, model, seed):
        self.model, self.process, self.seed, self.numbering = model, model.process, seed, Numbering((model,))
        self.now, self.agenda, self.sequence, self.shared, self.cases = 0.0, [], count(), {}, []

    def schedule(self, time, event, action):
        """To cancel is to take what this gives out of the agenda."""
        self.agenda.append(appointment := (time, event, next(self.sequence), action))
        return appointment

    def unschedule(self, appointment):
        self.agenda = [each for each in self.agenda if each is not appointment]

    def value(self, case, name):
        return (self.shared if name in self.model.global_attributes else case.values).get(name)

    def holds(self, condition, case):
        def passes(test):
            value = self.value(case, test.attribute)
            return value is not None and _COMPARISONS[test.operator](value, test.value)

        return any(all(map(passes, tests)) for tests in condition)

    def leaf(self, rule, case):
        while isinstance(rule, Split):
            answer = self.value(case, rule.feature) if isinstance(rule.feature, str) else self._feature(rule, case)
            is_so = answer in rule.among if rule.among else answer is not None and answer > rule.above
            rule = rule.then if is_so else rule.otherwise
        return rule

    def _feature(self, rule, case):
        return {
            Feature.AGE: self.now - case.arrival,
            Feature.STEPS: case.done.total(),
            Feature.LAST_WAIT: case.last_wait,
            Feature.HOUR: self.now % DAY / HOUR,
            Feature.WEEKDAY: (self.now + EPOCH_WEEKDAY) // DAY % 7,
            Feature.WORK_IN_PROGRESS: sum(each.finish is None for each in self.cases),
            Feature.ARRIVAL: case.arrival,
            Feature.TIME: self.now,
            Feature.LAST_ACTIVITY: case.last_activity == rule.activity,
            Feature.TIMES_DONE: case.done[rule.activity],
        }[rule.feature]

    def assign(self, assignments, case, key):
        for name, rule in assignments.items():
            own, source = derive(key, ATTRIBUTES, self.numbering.attributes[name]), self.leaf(rule, case)
            value = self.value(case, name)
            if isinstance(source, Transitions):
                source = source.following.get(value or "", Choice({value or "": 1.0}))
            if isinstance(source, Choice):
                value = pick(source.probabilities, uniform(own, 0))
            elif isinstance(source, Formula):
                value = eval(source.text, {"sqrt": math.sqrt}, self.shared | case.values)
            else:
                value = draw(source, own, 0)
            (self.shared if name in self.model.global_attributes else case.values)[name] = (
                None if value == "" else value
            )

    def admit(self):
        self.cases.append(case := Case(len(self.cases), self.now))
        key = derive(self.seed, case.number)
        self.assign(self.model.case_attributes, case, key)
        self.go_on(Item(case, self.process.start, None, key))

    def go_on(self, item, leaving=True):
        """Moves an item, and then whatever else of its case can move."""
        case = item.case
        (self.leave if leaving else self.come)(item)
        while item := self._inclusive_join_that_fires(case):
            self._merge(item)
            self.leave(item)
        self.settle(case)

    def settle(self, case):
        held = [item for item in case.items if item.state == "held"]
        if all(item.state == "parked" for item in case.items):
            assert case.gave_up or not case.items, "deadlock"
            case.items, case.finish = [], self.now
        elif held and all(item.state in ("held", "parked", "timing") for item in case.items):
            self._enable(min(held, key=self._time_of_turn))

    def come(self, item):
        node = item.node
        if node.kind == Kind.TASK and (
            instances := self.model.instances.get(node.id) or (node.instances and fixed(node.instances))
        ):
            total, item.group = max(int(draw(instances, item.key, INSTANCES) + 0.5), 1), item.key
            item.repeats = total - 1 if node.sequential else 0
            self._come_to_task(item)
            for number in range(1, 1 if node.sequential else total):
                other = Item(item.case, node, item.flow, derive(item.key, INSTANCES, -number))
                other.group = item.group
                self._come_to_task(other)
        elif node.kind == Kind.TASK:
            self._come_to_task(item)
        elif node.kind == Kind.TIMER and self.model.timer(node) not in (None, fixed(0)):
            end = self.now + draw(self.model.timer(node), item.key, DELAY)
            item.state, item.appointment = "timing", self.schedule(end, Event.TIMER_ENDS, lambda: self.go_on(item))
        elif node.kind >= Kind.PARALLEL and len(self.process.entries[node.id]) > 1:
            item.state = "parked"
            if node.kind == Kind.PARALLEL and self._filled(item) == set(self.process.entries[node.id]):
                self._merge(item)
                self.leave(item)
        else:
            self.leave(item)

    def leave(self, item):
        case, node, item.state = item.case, item.node, "moving"
        if item.repeats:
            item.repeats, item.key = item.repeats - 1, derive(item.key, INSTANCES, -1)
            return self._come_to_task(item)
        if item.group and any(other.group == item.group for other in case.items if other is not item):
            return case.items.remove(item)
        item.key, item.group = item.group or item.key, None
        self.cancel_others(item, node.cancels)
        flows, forks = self._exits(item)
        if not forks:
            self._follow(item, flows[0])
            return self.come(item)
        branches = [self._follow(Item(case, node, None, item.key), flow) for flow in reversed(flows)]
        case.items.remove(item)
        for branch in reversed(branches):
            if branch in case.items:
                self.come(branch)
        return None

    def cancel_others(self, item, nodes):
        for other in list(item.case.items):
            if other is not item and (nodes == EVERYTHING or other.node.id in nodes):
                self.withdraw(other)
                item.case.items.remove(other)

    def _follow(self, item, flow):
        item.key = along(item.key, self.numbering.flows[flow.id])
        while self.process.nodes[flow.target].kind == Kind.EXCLUSIVE and len(self.process.exits[flow.target]) == 1:
            (flow,) = self.process.exits[flow.target]
        item.node, item.flow = self.process.nodes[flow.target], flow
        return item

    def _exits(self, item):
        """The flows that are taken, and whether each gets an item of its own."""
        node, model, exits = item.node, self.model, self.process.exits[item.node.id]
        if node not in self.process.decisions:
            return exits, len(exits) != 1
        if node.id not in model.branching:

            def delay(flow):
                return draw(
                    model.timer(self.process.target(flow.id)), along(item.key, self.numbering.flows[flow.id]), DELAY
                )

            return [min(exits, key=delay)], False
        given = self.leaf(model.routing.get(node.id, model.branching[node.id]), item.case)
        chances, coins = {flow: given[flow.id] for flow in exits}, derive(item.key, ROUTE)
        true = [flow for flow in exits if self.holds(model.conditions.get(flow.id, ()), item.case)]
        default = [flow for flow in exits if flow.is_default and any(each.id in model.conditions for each in exits)]
        if node.kind == Kind.INCLUSIVE:
            tossed = [flow for at, flow in enumerate(exits) if uniform(coins, at) < chances[flow]]
            if true or (tossed and not default):
                return true or tossed, True
        total = 0.0
        for flow in true:  # each takes over with its share of those so far
            total += chances[flow]
            default = [flow] if uniform(coins, exits.index(flow)) * total < chances[flow] else default
        return default or [pick(chances, uniform(item.key, ROUTE))], False

    def _come_to_task(self, item):
        item.state = "held"
        if not self.model.one_at_a_time:
            self._enable(item)

    def _enable(self, item):
        wait = self.leaf(self.model.waits.get(item.node.id, fixed(0)), item.case)
        item.enabled, item.ready, item.factor = self.now, self.now + self._seconds(wait, item), None
        if item.ready > self.now:
            item.state, item.appointment = (
                "delayed",
                self.schedule(item.ready, Event.WAIT_ENDS, lambda: self.set_ready(item)),
            )
        else:
            self.set_ready(item)

    def _time_of_turn(self, item):
        odds = self.leaf(self.model.turns.get(item.node.id, 1.0), item.case)
        return -math.log1p(-uniform(derive(item.key, TURN), item.case.done.total())) / odds

    def _seconds(self, wait, item):
        if not isinstance(wait, Timer):
            return draw(wait, item.key, DELAY)
        passed = (self.now - item.case.arrival) * wait.until_age
        again = (draw(wait.time, derive(item.key, DELAY), -2 - attempt) for attempt in range(AGE_DRAWS))
        times = [draw(wait.time, item.key, DELAY), *again]
        return wait.factor * next((time - passed for time in times if time >= passed), 0.0)

    def _filled(self, item):
        return {other.flow for other in item.case.items if other.state == "parked" and other.node == item.node}

    def _merge(self, item):
        for flow in self._filled(item) - {item.flow}:
            other = next(each for each in item.case.items if each.state == "parked" and each.flow == flow)
            item.key = (item.key + other.key) % WORD
            item.case.items.remove(other)

    def _inclusive_join_that_fires(self, case):
        """None waits for an item that can reach one of its empty entries and no filled one."""
        for item in case.items:
            if item.state == "parked" and item.node.kind == Kind.INCLUSIVE:
                entries = self.process.entries[item.node.id]
                reached = (
                    {each for each in entries if other.flow in self.process.upstream(each)} for other in case.items
                )
                if not any(each and each.isdisjoint(self._filled(item)) for each in reached):
                    return item
        return None
