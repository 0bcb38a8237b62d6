"""Short ways to write down processes, models and logs."""

from itertools import count, pairwise

import numpy as np
import pandas as pd
from hypothesis import strategies as st

from bps_core.base.clock import HOUR, parse_instant, to_times
from bps_core.discovery.ongoing import as_of
from bps_core.engine.simulator import Simulator
from bps_core.logs.cuts import Cut
from bps_core.logs.events import Events
from bps_core.model.availability import Calendar
from bps_core.model.distribution import exponential, fixed
from bps_core.model.formats.calendar_json import weekly_spans
from bps_core.model.model import Allocation, Arrivals, Model, Resource
from bps_core.model.process import Flow, Kind, Node, Process

MONDAY = parse_instant("2025-01-06", "UTC")
_PREFIXES = {"start": Kind.START, "end": Kind.END, "timer": Kind.TIMER}
_PREFIXES |= {"xor": Kind.EXCLUSIVE, "and": Kind.PARALLEL, "or": Kind.INCLUSIVE}


def process(*paths):
    """From paths such as "start A xor1 B end". A lower-case prefix gives a node's kind; the others are tasks."""
    steps = list(dict.fromkeys(step for path in paths for step in pairwise(path.split())))
    names = dict.fromkeys(name for step in steps for name in step)
    kinds = {name: _PREFIXES.get(name.rstrip("0123456789"), Kind.TASK) for name in names}
    nodes = [Node(name, kind, name if kind == Kind.TASK else "") for name, kind in kinds.items()]
    return Process.of(nodes, [Flow(f"{source}-{target}", source, target) for source, target in steps])


def model(graph, duration=None, resources=None, gap=None, **fields):
    """Every resource can do every task, and every decision is even, unless the fields say otherwise."""
    graph = process(graph) if isinstance(graph, str) else graph
    resources = tuple(resources or [Resource("R", "R")])
    durations = {task.id: {each.id: duration or fixed(HOUR) for each in resources} for task in graph.tasks}
    branching = {each.id: {flow.id: 0.5 for flow in graph.exits[each.id]} for each in graph.decisions}
    defaults = {"durations": durations, "branching": branching, "arrivals": Arrivals(gap or exponential(HOUR))}
    return Model(graph, resources=resources, **(defaults | fields))


def weekdays(*hours):
    return Calendar.crisp(span for begin, end in hours for span in weekly_spans(0, 4, begin * HOUR, end * HOUR))


def run_at(simulated, hours, seed=0):
    """The events of cases that arrive so many hours after Monday's midnight."""
    return Simulator(simulated).run(MONDAY + HOUR * np.array(hours, float), seed).events.ordered()


def in_hours(instants):
    return np.round((instants - MONDAY) / HOUR, 6).tolist()


def log(*rows):
    """From (case, activity, resource, start, end), in hours after Monday's midnight. An end may be None."""
    frame = pd.DataFrame(rows, columns=["case_id", "activity", "resource", "start_time", "end_time"])
    frame = frame.astype({"case_id": "str", "activity": "str", "resource": "str"}).assign(enable_time=None)
    for name in ("enable_time", "start_time", "end_time"):
        frame[name] = to_times(MONDAY + HOUR * frame[name].to_numpy(float), "UTC")
    return frame[["case_id", "activity", "resource", "enable_time", "start_time", "end_time"]]


def events(*rows):
    return Events.of(log(*rows)).ordered()


def traces(*sequences):
    """A case for each string, with an activity of one hour for each letter."""
    rows = [
        (case, name, "R", 100 * case + at, 100 * case + at + 1)
        for case, names in enumerate(sequences)
        for at, name in enumerate(names)
    ]
    return events(*rows)


@st.composite
def sound_processes(draw, blocks=("sequence", "xor", "and", "or", "loop", "timer")):
    """Nested blocks, which cannot deadlock."""
    numbers, paths = count(), []

    def block(depth):
        kind = draw(st.sampled_from(["task", *blocks])) if depth else "task"
        if kind == "task":
            return (f"T{next(numbers)}",) * 2
        first, second = block(depth - 1), block(depth - 1)
        if kind in ("sequence", "timer"):
            paths.append(f"{first[1]} {f'timer{next(numbers)}' * (kind == 'timer')} {second[0]}")
            return first[0], second[1]
        opening, closing = (f"{'xor' if kind == 'loop' else kind}{next(numbers)}" for _ in range(2))
        paths.extend([f"{opening} {first[0]}", f"{first[1]} {closing}"])
        before, after = (closing, opening) if kind == "loop" else (opening, closing)
        paths.extend([f"{before} {second[0]}", f"{second[1]} {after}"])
        return opening, closing

    first, last = block(3)
    return process(f"start First {first}", *paths, f"{last} Last end")


@st.composite
def models(draw, processes=None):
    """With crisp calendars, and any rule of allocation."""
    graph = draw(sound_processes() if processes is None else processes)
    shifts = st.tuples(st.integers(0, 11), st.integers(12, 24))
    resources = [Resource(f"R{n}", f"R{n}", weekdays(draw(shifts))) for n in range(draw(st.integers(1, 4)))]
    crews = st.lists(st.sampled_from(resources), min_size=1, unique=True)
    durations = {task.id: {each.id: exponential(HOUR) for each in draw(crews)} for task in graph.tasks}
    timers = {timer.id: exponential(3 * HOUR) for timer in graph.of_kind(Kind.TIMER)}
    allocation = draw(st.sampled_from(Allocation))
    return model(
        graph, resources=resources, gap=exponential(6 * HOUR), durations=durations, timers=timers, allocation=allocation
    )


def ongoing_at(log, at):
    """Return the cases of a whole log that were in progress at that instant, as they were then."""
    return as_of(log.of_cases(Cut(log, at).under_way), at)
