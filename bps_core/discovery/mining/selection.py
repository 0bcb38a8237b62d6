"""Chooses a mined control flow that can be simulated."""

import logging
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from bps_core.base.compiled import Array
from bps_core.base.errors import InputError
from bps_core.base.names import activity_key, loose_key
from bps_core.base.progress import progress
from bps_core.discovery.evidence.replay import Replay, replay
from bps_core.discovery.mining.follows import follows_process
from bps_core.discovery.mining.miners import inductive_miner, split_miner
from bps_core.engine.simulator import Simulator
from bps_core.logs.events import Events
from bps_core.metrics.ngrams import ngram_distances
from bps_core.model.checks import check_model
from bps_core.model.distribution import exponential, fixed
from bps_core.model.model import Arrivals, Branching, Model, Resource
from bps_core.model.process import Flow, Kind, Process

logger = logging.getLogger(__name__)

# A miner's time grows quickly with its activities and its distinct traces, so those are bounded and no clock is needed.
_MOST_ACTIVITIES, _MOST_DISTINCT_EVENTS = 80, 2500
_SAMPLE_CASES = 5000
_UNTAKEN_EXIT_COUNT = 0.5  # the count given to an exit that no trace took, where one is needed
_THRESHOLDS = ((0.1, 0.4), (0.1, 0.0), (0.0, 0.0))  # epsilon and eta: the defaults, then less filtering
_MISFIT_WEIGHT = 0.25  # n-grams alone would favour a sequence over parallel work that tends to keep its order
_NOISE_LEVELS = (0.2, 0.05)
_TOLERABLE_FLAW = 0.05
_FALLBACK_HANDICAP = 0.05  # the flaw by which the inductive miner must beat Split Miner
_MOST_FLAW = 0.35  # beyond this, a flow that fits every case is worth the loss of parallel work


def discover_process(events: Events) -> Process:
    """Return the best of a few processes by Split Miner.

    The inductive miner's, which is always sound, takes over if none can be simulated or it is clearly better.
    If all are far from the log, each task simply chooses the next.
    """
    if (activities := len(np.unique(events.activity))) > _MOST_ACTIVITIES:
        logger.warning(
            "%d activities are too many to mine. In the model each task chooses the next as often as in the log, "
            "and none run in parallel. For another control flow, give --bpmn.",
            activities,
        )
        return follows_process(events)
    sample = _commonest(events)[0]
    candidates = _judged(sample, [partial(split_miner, sample, *thresholds) for thresholds in _THRESHOLDS])
    if min((flaw for flaw, _ in candidates), default=math.inf) > _TOLERABLE_FLAW:
        sound = _judged(sample, [partial(inductive_miner, sample, noise) for noise in _NOISE_LEVELS])
        candidates += [(flaw + _FALLBACK_HANDICAP, process) for flaw, process in sound]
    candidates.append((_MOST_FLAW, follows_process(events)))
    return min(candidates, key=lambda candidate: candidate[0])[1]


def is_worth_mining(events: Events) -> bool:
    """Tell whether most cases follow the traces that a miner would be given."""
    return len(np.unique(events.activity)) <= _MOST_ACTIVITIES and _commonest(events)[1] > 0.5


def try_split_miner(events: Events, epsilon: float, eta: float) -> Process | None:
    """Return Split Miner's process, or None if it cannot be simulated."""
    if len(np.unique(events.activity)) > _MOST_ACTIVITIES:
        return None
    try:
        _try_out(process := split_miner(events, epsilon, eta))
    except Exception as error:  # pm4py raises all sorts on logs that it cannot mine
        logger.debug("Split Miner's model for epsilon %g and eta %g is unusable: %s", epsilon, eta, error)
        return None
    return process


def _commonest(events: Events) -> tuple[Events, float]:
    """Return the sampled cases with the commonest traces, as far as those fit in the bound, and their share."""
    sample = events.sample(_SAMPLE_CASES)
    traces = np.array([trace.tobytes() for trace in np.split(sample.activity, sample.bounds[1:-1])], object)
    _, first, trace, counts = np.unique(traces, return_index=True, return_inverse=True, return_counts=True)
    order = np.lexsort((first, -counts))
    lengths = np.diff(sample.bounds)[first[order]]
    kept = np.isin(trace, order[np.cumsum(lengths) - lengths < _MOST_DISTINCT_EVENTS])
    return sample.of_cases(kept), float(kept.mean())


def _judged(events: Events, miners: list[Callable[[], Process]]) -> list[tuple[float, Process]]:
    """Return each usable process with its flaw."""
    judged: list[tuple[float, Process]] = []
    for mine in miners:
        progress("Mining the control flow")
        try:
            if (process := mine()) not in (earlier for _, earlier in judged):
                _try_out(process)
                judged.append((_flaw(replay(events, process), events), process))
        except Exception as error:  # pm4py raises all sorts on logs that it cannot mine
            logger.debug("A mined control flow is unusable: %s", error)
    return judged


def _try_out(process: Process) -> None:
    """Simulate a process with even chances, which also take the rare paths on which an unsound one deadlocks."""
    even = {
        gateway.id: dict.fromkeys((flow.id for flow in process.exits[gateway.id]), 0.5) for gateway in process.decisions
    }
    Simulator(_bare_model(process, even)).run(np.arange(500.0), seed=0)


def _flaw(replayed: Replay, events: Events) -> float:
    """Measure how far a process's traces are from the log's, and how many of the log's it does not allow."""
    model = _bare_model(replayed.process, usable_branching(replayed))
    simulated = Simulator(model).run(np.arange(events.cases) * 1e3, 0).events
    wrong_length = abs(math.log(len(simulated) / len(events)))
    return ngram_distances(events, simulated, (2,))[0] + wrong_length + _MISFIT_WEIGHT * (1 - replayed.fitness)


def usable_branching(replayed: Replay, weights: Array | None = None) -> dict[str, Branching]:
    """Return the observed branching shares, smoothed if deviating traces left a loop with no exit."""
    branching = replayed.branching(weights=weights)
    try:
        check_model(_bare_model(replayed.process, branching))
    except InputError:
        return replayed.branching(_UNTAKEN_EXIT_COUNT, weights)
    return branching


def spelt_like(process: Process, activities: list[str]) -> Process:
    """Give each task the log's spelling of its name, so that simulated and real logs agree.

    A task that matches no activity may take one that has no task, and differs only in letter case or punctuation.
    """
    exact = {activity_key(activity): activity for activity in activities}
    loose = {loose_key(activity): activity for activity in activities if not process.tasks_named(activity)}
    tasks = {
        task.id: replace(task, name=exact.get(activity_key(task.name)) or loose.get(loose_key(task.name), task.name))
        for task in process.tasks
    }
    return Process(process.nodes | tasks, process.flows)


def forking_like(process: Process, events: Events) -> Process:
    """Order the branches of each fork as the ordered events tend to begin them.

    The engine offers work in that order, which settles what comes first when one person does both branches.
    """
    sample = events.sample(_SAMPLE_CASES)
    position = np.arange(len(sample)) - sample.bounds[sample.case]

    def first_position(flow: Flow) -> Array:
        names = {activity_key(node.name) for node in process.next_nodes(flow.id) if node.kind == Kind.TASK}
        rows = np.array([activity_key(name) in names for name in sample.activities])[sample.activity]
        first = np.full(sample.cases, np.nan)
        np.fmin.at(first, sample.case[rows], position[rows])
        return first

    places: dict[str, Flow] = {}
    for node, exits in process.exits.items():
        if len(exits) > 1 and process.nodes[node].kind != Kind.EXCLUSIVE:
            first = np.array([first_position(flow) for flow in exits])
            lag = [np.nansum(np.sign(positions - first)) for positions in first]
            places |= {flow.id: exits[at] for flow, at in zip(exits, np.argsort(lag, kind="stable"), strict=True)}
    return Process.of(process.nodes.values(), (places.get(flow.id, flow) for flow in process.flows.values()))


def _bare_model(process: Process, branching: dict[str, Branching]) -> Model:
    durations = {task.id: {"anyone": exponential(1.0)} for task in process.tasks}
    return Model(process, Arrivals(fixed(1.0)), (Resource("anyone", "anyone", amount=8),), durations, branching)
