"""Comparing kinds of model on a log's later cases, with each other and with what is known without a model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bps_core.base.errors import InputError
from bps_core.choices import YARDSTICKS
from bps_core.discovery.control_flow import discover_process
from bps_core.experiments.protocol import Learnt, Protocol
from bps_core.experiments.tuning import Journal
from bps_core.logs.edges import NO_WHOLE_CASE, Boundaries, known_to_be_cut
from bps_core.logs.events import Events
from bps_core.logs.split import split_cases
from bps_core.metrics.margins import Margin, distance_margin
from bps_core.metrics.scores import Estimate, Reference
from bps_core.model.model import Model
from bps_core.model.process import Process

HISTORY, RECENT = YARDSTICKS
JUDGED_METRICS = ("red", "ctd")  # those that get a margin over each yardstick

_MOST_KEPT_EVENTS = 300_000  # over a model's simulated logs, beyond the first; a seed gives back any other

Scores = dict[str, float]


@dataclass(frozen=True)
class Parts:
    train: Events
    test: Events
    process: Process
    flow_is_free: bool  # the process was discovered, not given, so a variant may replace it


@dataclass(frozen=True)
class Scored:
    runs: list[Scores]
    summary: dict[str, Estimate]
    margins: dict[str, dict[str, Margin]]  # by yardstick, then by metric
    simulated: list[Events]  # the logs of the first runs


@dataclass(frozen=True)
class Comparison:
    yardsticks: dict[str, Scores]
    learnt: dict[str, Learnt]  # by variant
    scored: dict[str, Scored]


def compare(log: Events, variants: Sequence[str], protocol: Protocol, process: Process | None = None) -> Comparison:
    """All steps in one go. The study `compare` runs the same steps as tasks."""
    parts = split(log, protocol, process)
    learnt = {
        variant: learn(variant, parts.train, parts.process, protocol, lambda: parts.test, parts.flow_is_free)
        for variant in variants
    }
    scored = {variant: score(each.model, parts.train, parts.test, protocol) for variant, each in learnt.items()}
    return Comparison(score_yardsticks(parts.train, parts.test, protocol), learnt, scored)


def split(log: Events, protocol: Protocol, process: Process | None = None) -> Parts:
    train, test = protocol.split(log)
    return Parts(train, test, process or discover_process(whole_cases(train, protocol)), process is None)


def learn(
    variant: str,
    train: Events,
    process: Process,
    protocol: Protocol,
    fetch_test: Callable[[], Events],
    flow_is_free: bool,
    journal: Journal | None = None,
) -> Learnt:
    """Only the protocol `paper` fetches the test cases."""
    return protocol.learn(variant, train, process, flow_is_free=flow_is_free, peek=fetch_test, journal=journal)


def whole_cases(train: Events, protocol: Protocol) -> Events:
    """Without those that are known to be cut off. A model can count them as censored, but a yardstick cannot."""
    named = Boundaries(tuple(protocol.start_activities or ()), tuple(protocol.end_activities or ()))
    whole = ~np.any(known_to_be_cut(train, named), axis=0)
    if not whole.any():
        raise InputError(NO_WHOLE_CASE)
    return train.of_cases(whole)


def yardsticks(train: Events, protocol: Protocol) -> dict[str, Events]:
    """The training cases, and the later half of them."""
    whole = whole_cases(train, protocol)
    return {HISTORY: whole, RECENT: split_cases(whole, 0.5)[1] if whole.cases > 1 else whole}


def score_yardsticks(train: Events, test: Events, protocol: Protocol) -> dict[str, Scores]:
    """Each is scored as if it were a simulation."""
    reference = Reference(test)
    return {name: reference.scores(cases) for name, cases in yardsticks(train, protocol).items()}


def score(model: Model, train: Events, test: Events, protocol: Protocol) -> Scored:
    kept: dict[int, Events] = {}

    def keep(run: int, events: Events) -> None:
        if run < max(_MOST_KEPT_EVENTS // len(test), 1):
            kept[run] = events

    runs = protocol.replicate(model, test, keep)
    summary, theirs = protocol.summarise(runs), score_yardsticks(train, test, protocol)
    margins = {
        name: {
            metric: distance_margin(metric, test, cases, kept[0], summary[metric], theirs[name][metric])
            for metric in JUDGED_METRICS
        }
        for name, cases in yardsticks(train, protocol).items()
    }
    return Scored(runs, summary, margins, [kept[run] for run in sorted(kept)])
