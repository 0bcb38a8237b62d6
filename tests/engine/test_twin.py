"""The engine and its twin give the same log on random models that use every feature."""

import random
from collections import Counter
from dataclasses import fields, replace
from datetime import date
from itertools import count

import numpy as np
import pandas as pd
import pytest

from bps_core.base.clock import HOUR, WEEK
from bps_core.engine.simulator import Simulator
from bps_core.model.attributes import Choice, Formula, Transitions
from bps_core.model.availability import ALWAYS, Calendar
from bps_core.model.conditions import Comparison
from bps_core.model.distribution import Distribution, exponential, fixed
from bps_core.model.formats.folder import load_model, save_model
from bps_core.model.formats.sketch import Sketch
from bps_core.model.model import Allocation, Arrivals, Model, OtherWork, Resource
from bps_core.model.process import EVERYTHING, Kind, Node
from bps_core.model.rules import Feature, Split
from bps_core.model.service import Batching, Discipline, Firing, Patience, PriorityClass
from bps_core.model.waits import Timer
from tests.builders import MONDAY, weekdays
from tests.engine.twin.office import Office

MODELS = 80
CONDITIONS = [
    ((Comparison("kind", "=", "gold"),),),
    (
        (Comparison("kind", "!=", "plain"), Comparison("amount", "<=", 60.0)),
        (Comparison("amount", "in", (80.0, 95.0)),),
    ),
    ((Comparison("mood", "=", "cross"),), (Comparison("total", ">", 300.0),)),
]
FIRINGS = [
    (Firing(3, 3),),
    (Firing(4, 4), Firing(oldest=5 * HOUR)),
    (Firing(2, newest=HOUR), Firing(oldest=30 * HOUR)),
    (Firing(most=3, hours=(9, 9), weekdays=(0, 2, 4)),),
    (Firing(2, hours=(13, 15)),),
    (),
]


def random_process(luck):
    sketch, numbers = Sketch(), count()

    def node(kind, **details):
        name = f"{kind.name.title()}{next(numbers)}"
        sketch.add(Node(name, kind, name if kind == Kind.TASK else "", **details))
        return name

    def block(depth):
        """Gives its first and its last node."""
        shape = (
            luck.choice(["sequence", "xor", "and", "or", "loop", "race", "boundary", "terminate"]) if depth else "task"
        )
        if shape == "task":
            instances = {"instances": 2, "sequential": luck.random() < 0.5} if luck.random() < 0.15 else {}
            return (node(Kind.TASK, **instances),) * 2
        before, (first, last) = len(sketch.nodes), block(depth - 1)
        if shape == "sequence":
            timer, (second, end) = node(Kind.TIMER), block(depth - 1)
            sketch.connect(last, timer)
            sketch.connect(timer, second)
            return first, end
        members, (other, other_last) = list(sketch.nodes)[before:], block(luck.randrange(depth))
        kind = {"and": Kind.PARALLEL, "or": Kind.INCLUSIVE, "terminate": Kind.PARALLEL}.get(shape, Kind.EXCLUSIVE)
        opening, closing = node(kind, races=shape == "race"), node(Kind.EXCLUSIVE if shape == "terminate" else kind)
        for at, start in enumerate([first] if shape in ("loop", "boundary") else [first, other]):
            if shape == "race":
                sketch.connect(timer := node(Kind.TIMER), start)
            sketch.connect(opening, timer if shape == "race" else start, is_default=at == 1 and luck.random() < 0.5)
        if shape in ("boundary", "terminate"):
            sketch.connect(last, last := node(Kind.TIMER, delay=0.0))
        sketch.connect(last, closing)
        if shape == "loop":
            sketch.connect(closing, other)
            sketch.connect(other_last, opening)
        elif shape == "boundary":
            interrupts = luck.random() < 0.6
            sketch.connect(timer := node(Kind.TIMER), other)
            sketch.connect(other_last, closing if interrupts else node(Kind.END))
            sketch.watch(first, last, [*members, last], {timer: interrupts})
        elif shape == "terminate":
            sketch.connect(other_last, node(Kind.END, cancels=EVERYTHING if luck.random() < 0.5 else ()))
        else:
            sketch.connect(other_last, closing)
        return opening, closing

    first, last = block(luck.choice([1, 2, 2, 3]))
    sketch.connect(node(Kind.START), first)
    sketch.connect(last, node(Kind.END))
    sketch.connect(node(Kind.TASK), node(Kind.END))  # for those who give up
    return sketch.process()


def random_resource(luck, name):
    calendar = luck.choice([ALWAYS, weekdays((8, 12), (13, 18)), Calendar.of([(0, WEEK, 0.6, 0.2)])])
    habits = [
        {"capacity": 3},
        {"capacity": 3, "takes_another": (0.7, 0.3)},
        {"capacity": 4, "shares_time": True},
        {"wrap_up": exponential(600.0)},
        {"other_work": OtherWork(0.3, 1500.0)},
        {"vacation": fixed(1717.0)},
        {"days_off": 0.2, "works_holidays": True},
        {"overtime": True},
        {"amount": 2},
    ]
    chosen = {key: value for habit in luck.sample(habits, luck.randrange(4)) for key, value in habit.items()}
    chosen |= {"overtime": False, "takes_another": ()} if chosen.get("shares_time") else {}
    return Resource(name, name, calendar, **chosen)


def random_model(seed):
    luck = random.Random(seed)
    process = random_process(luck)
    staff = tuple(random_resource(luck, f"R{number}") for number in range(luck.randint(2, 4)))
    tasks = [task.id for task in process.tasks]

    def time(hours=1.0):
        mean = luck.uniform(0.3, 1.2) * hours * HOUR
        skewed = [Distribution(name, (mean, mean**2 / 2, 1.0, 9 * mean)) for name in ("gamma", "lognorm")]
        return luck.choice([exponential(mean), Distribution("uniform", (mean / 2, 2 * mean)), *skewed])

    def rule(leaf):
        thresholds = {Feature.AGE: 5 * HOUR, Feature.HOUR: 12.3, Feature.ARRIVAL: MONDAY + 20 * HOUR, "amount": 50.0}
        thresholds[Feature.TIME] = MONDAY + 30.1 * HOUR
        feature = luck.choice([*Feature, "amount", "kind"])
        activity = luck.choice(tasks) if feature in (Feature.LAST_ACTIVITY, Feature.TIMES_DONE) else None
        above, among = thresholds.get(feature, 0.5 if activity else 2.5), ("gold", "silver") * (feature == "kind")
        return luck.choice([leaf(), Split(feature, activity, 0.0 if among else above, leaf(), leaf(), among)])

    def some(keys, share):
        return [key for key in keys if luck.random() < share]

    def batching():
        firings, style = luck.choice(FIRINGS), luck.choice([{}, {"parallel": True}, {"shared": True}])
        sizes = {} if firings else {1: 0.2, 2: 0.5, 4: 0.3}
        return Batching(firings, factors={2: 0.8, 4: 0.5}, sizes=sizes, alone=luck.choice([0.0, 0.25]), **style)

    def chances(gateway):
        return {flow.id: luck.uniform(0.3, 0.6) for flow in process.exits[gateway.id]}

    deciding = [each for each in process.decisions if not each.races]
    forward = [
        each for each in deciding if len(process.entries[each.id]) == 1 and process.exits[each.id][0].target != each.id
    ]
    splits = [
        each
        for each in forward
        if not any(each.id in (flow.target for flow in process.downstream([exit])) for exit in process.exits[each.id])
    ]
    durations = {task: {each.id: time() for each in luck.sample(staff, luck.randint(1, 2))} for task in tasks}
    moods = Transitions({"": Choice({"calm": 0.5, "cross": 0.5}), "calm": Choice({"calm": 0.7, "cross": 0.3})})
    events = [{"mood": moods}, {"total": Formula("total + sqrt(amount) * (kind != 'plain') + 7 % 4")}]
    return Model(
        process,
        Arrivals(fixed(1.0)),
        staff,
        durations,
        branching={each.id: chances(each) for each in deciding},
        timers={each.id: time(3) for each in process.of_kind(Kind.TIMER) if each.delay is None},
        global_attributes={"total": fixed(10.0)},
        case_attributes={
            "kind": Choice({"gold": 0.2, "silver": 0.3, "plain": 0.5}),
            "amount": Split("kind", None, 0.0, Distribution("uniform", (50, 100)), exponential(40.0), ("gold",)),
        },
        event_attributes={task: luck.choice(events) for task in some(tasks, 0.4)},
        conditions={
            flow.id: luck.choice(CONDITIONS)
            for each in some(splits, 0.5)
            for flow in process.exits[each.id]
            if not flow.is_default
        },
        priorities=tuple(
            PriorityClass(luck.randrange(3), each, tuple(some(tasks, 0.3))) for each in some(CONDITIONS, 0.4)
        ),
        batching={task: batching() for task in some(tasks, 0.2)},
        allocation=luck.choice(list(Allocation)),
        shares={task: {who: luck.uniform(0.2, 1) for who in durations[task]} for task in tasks},
        shared_queues=tuple(tasks[::3]),
        continuity=dict.fromkeys(some(tasks, 0.2), 0.6),
        one_at_a_time=luck.random() < 0.2,
        routing={each.id: rule(lambda each=each: chances(each)) for each in some(deciding, 0.4)},
        waits={
            task: rule(lambda: luck.choice([time(), Timer(time(), luck.random() < 0.5, 0.5)]))
            for task in some(tasks, 0.4)
        },
        turns={task: rule(lambda: luck.choice([0.2, 5.0])) for task in some(tasks, 0.4)},
        duration_factors={task: rule(lambda: luck.uniform(0.5, 2)) for task in some(tasks, 0.3)},
        instances={task.id: Distribution("uniform", (0.0, 4.0)) for task in some(process.tasks, 0.5) if task.instances},
        disciplines={task: luck.choice(list(Discipline)) for task in some(tasks, 0.5)},
        deadline=rule(lambda: luck.uniform(1, 30) * HOUR),
        patience={
            task: Patience(rule(lambda: time(6)), luck.choice([None, tasks[-1]])) for task in some(tasks[:-1], 0.2)
        },
        holidays=(date(2025, 1, 7),) * luck.randrange(2),
    )


def arrivals(seed):
    return MONDAY + np.cumsum(np.random.default_rng(seed).exponential(2.5 * HOUR, 25))


@pytest.mark.parametrize("seed", range(MODELS))
def test_the_twin_gives_the_same_log(seed):
    model = random_model(seed)
    outcome, twin = Simulator(model).run(arrivals(seed), seed), Office(model, seed)
    rows, events = twin.run(arrivals(seed).tolist()), outcome.events
    frame = events.to_frame()
    assert list(zip(frame["case_id"].astype(int), frame["activity"], frame["resource"], strict=True)) == [
        row[:3] for row in rows
    ]
    times = np.column_stack([events.enable, events.start, events.end])
    np.testing.assert_allclose(times - MONDAY, np.array([row[3:6] for row in rows]) - MONDAY, rtol=0, atol=1e-3)
    for name in events.attributes:
        assert [None if pd.isna(each) else each for each in frame[name]] == pytest.approx(
            [row[6][name] for row in rows]
        )
    assert outcome.gave_up.tolist() == [case.gave_up for case in twin.cases]
    np.testing.assert_allclose(
        outcome.finish - MONDAY, [case.finish - MONDAY for case in twin.cases], rtol=0, atol=1e-3
    )


def test_the_random_models_use_every_feature():
    models, used = [random_model(seed) for seed in range(MODELS)], Counter()
    for model in models:
        for part in (model, *model.resources, *model.process.nodes.values(), *model.batching.values()):
            used.update((type(part), name) for name, value in vars(part).items() if value)
    unused = {
        each.name for kind in (Model, Resource, Node, Batching) for each in fields(kind) if used[kind, each.name] < 3
    }
    of_phases_clocks_or_resuming = {
        "roster",
        "leave",
        "wait_clock",
        "wait_stretch",
        "exact_waits",
        "tosses_per_request",
        "open_work",
    }
    not_of_a_run = {
        "cycle_times",
        "learnt_until",
        "since",
        "fidelity",
        "caveats",
        "uncertainty",
        "track_record",
        "fixed_costs",
        "cost_per_hour",
    }
    assert unused <= of_phases_clocks_or_resuming | not_of_a_run | {"pool", "anonymous", "repeats", "delay", "skills"}


@pytest.mark.parametrize("seed", range(0, MODELS, 4))
def test_a_random_model_means_the_same_after_saving(seed, tmp_path):
    original = random_model(seed)
    save_model(original, tmp_path)
    again = load_model(tmp_path)
    changed = {"process", "arrivals", "resources", "timers", "branching"}  # adapted for Prosimos
    assert {name: value for name, value in vars(again).items() if name not in changed} == {
        name: value for name, value in vars(original).items() if name not in changed
    }
    assert [replace(each, availability=ALWAYS) for each in again.resources] == [
        replace(each, availability=ALWAYS) for each in original.resources
    ]
    for node in original.process.nodes.values():
        assert node.kind == Kind.END or again.process.nodes[node.id] == node
