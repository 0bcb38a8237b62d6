"""What each part of the default model adds: on the training halves of real logs, and on offices with a known truth."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.stats import gmean

from benchmarks.markdown import table
from benchmarks.truths import CASES, TRUTHS, log_of
from bps_core import datasets
from bps_core.base.clock import DAY
from bps_core.choices import REAL_DATASETS
from bps_core.discovery.estimators.estimator import fitted
from bps_core.discovery.evidence.log import Evidence
from bps_core.discovery.validation.learning import learn
from bps_core.discovery.variants import Variant
from bps_core.engine.simulator import Simulator
from bps_core.evaluation.protocol import Protocol
from bps_core.evaluation.splits import Split, split_log
from bps_core.logs.events import Events
from bps_core.logs.read import read_log
from bps_core.logs.split import split_cases
from bps_core.metrics.scores import Reference
from bps_core.model.model import Model
from bps_core.model.scenario.file import under_scenario

_CUTS = Protocol(protocol="rolling", cuts=[0.85], runs=6)
_OFFICES = 2  # logs of each truth
_MOST_EVENTS = 60_000  # of a training half, since each part is learnt anew
_SHOWN = ("red", "ctd", "ngd2")


class Part(NamedTuple):
    """The settings that take a part out, and the office and the error in which that should show."""

    without: dict[str, object]
    truth: str
    error: str

    def removed_from(self, variant: Variant) -> Variant:
        return tuple(
            replace(own, **{name: value for name, value in self.without.items() if name in own.settings()})
            for own in variant
        )


PARTS_OF_THE_MODEL = {
    "Mined control flow": Part({"directly_follows": True}, "parallel work", "ctd"),
    "Present routing": Part({"routing_changes": False, "recency": 0}, "fewer loops", "ctd"),
    "Present times": Part({"time_changes": False, "time_recency": 0}, "quicker waits", "ctd"),
    "Arrival profile": Part({"arrival_profile": False}, "a morning rush", "ced"),
    "Level of demand": Part({"arrivals_level": False}, "a step in demand", "car"),
    "Trend in demand": Part({"arrivals_trend": False}, "growing demand", "each day"),
    "Monthly season": Part({"monthly_season": False}, "month's end", "each day"),
    "Yearly season": Part({"yearly_season": False}, "busy summers", "each day"),
    "Holidays": Part({"holidays": False}, "holidays", "each day"),
    "Recent calendars": Part({"recent_calendars": False}, "new hours", "ced"),
    "Other cycles than a week": Part({"cycles": False}, "every other day", "ctd"),
    "Turnover": Part({"turnover": False}, "leavers", "what-if"),
    "Multitasking": Part({"multitasking": False}, "shared attention", "ctd"),
    "Queues": Part({"queues": False}, "a backlog", "ctd"),
    "Allocation": Part({"allocation": "first-free"}, "own queues", "ctd"),
    "Attributes": Part({"attributes": False}, "two kinds", "each case"),
    "Open work": Part({"open_work": False}, "a backlog", "ctd"),
    "Routing by history": Part({"routing": False, "routing_by_time": False}, "three rounds", "ctd"),
    "Routing by time": Part({"routing_by_time": False}, "a time limit", "ctd"),
    "Outside waits": Part({"waits": False}, "plain", "ctd"),
    "Context of waits": Part({"wait_context": False}, "slow stays slow", "ctd"),
    "Timers": Part({"timers": False}, "a fixed age", "ctd"),
    "Calibration": Part({"calibration": False}, "slow cases", "ctd"),
    "Behaviour of teams": Part({"teams": False}, "other work", "what-if"),
}
_OF_STAFF = {"recent_calendars", "cycles", "turnover", "multitasking"}


class Learner(NamedTuple):
    """The default model of one split, and a way to the same model without a part."""

    split: Split
    variant: Variant
    log: Evidence

    @classmethod
    def of(cls, log: Events) -> "Learner":
        split = split_log(log, _CUTS).splits[-1]
        return cls(split, learn("contextual", split.train, _CUTS).variant, Evidence(split.train))

    def without_teams(self) -> "Learner":
        return self._replace(variant=PARTS_OF_THE_MODEL["Behaviour of teams"].removed_from(self.variant))

    def model(self, part: Part | None = None) -> Model:
        return fitted(self.log, part.removed_from(self.variant) if part else self.variant).model

    def uses(self, part: Part) -> bool:
        without, whole = (replace(model, uncertainty=None) for model in (self.model(part), self.model()))
        return without != whole

    def errors(self, model: Model) -> dict[str, float]:
        simulator, split, reference = Simulator(model), self.split, Reference(self.split.test)
        runs = [
            reference.scores(simulator.run_cases(split.test.cases, split.start, seed).events) for seed in _CUTS.seeds
        ]
        return {name: float(np.mean([run[name] for run in runs])) for name in runs[0]}


def ablation() -> None:
    """Each figure is the error without the part over the error with it, so over 1 the part helps."""
    real = {name: _ratios(_training_half(name)) for name in REAL_DATASETS}

    def rows() -> Iterator[list[str]]:
        offices: dict[str, list[Learner]] = {}
        for name, part in PARTS_OF_THE_MODEL.items():
            if part.truth not in offices:
                offices[part.truth] = [Learner.of(log_of(part.truth, seed)) for seed in range(_OFFICES)]
            measure = _ERRORS.get(part.error, lambda learner, model, part: learner.errors(model)[part.error])
            # A team's fit reads its hours and capacities again, and so would hide the loss of those.
            learners = [
                each.without_teams() if _OF_STAFF & part.without.keys() else each for each in offices[part.truth]
            ]
            without, with_it = (
                np.mean([measure(each, each.model(removed), part) for each in learners]) for removed in (part, None)
            )
            used = [ratios[name] for ratios in real.values() if name in ratios]
            means = [f"{value:.2f}" for value in gmean(used)] if used else [""] * len(_SHOWN)
            error = part.error if part.error in _ERRORS else part.error.upper()
            yield [name, str(len(used)), *means, f"{part.truth}: {error}", f"{without / with_it:.2f}"]

    table(["Part", "Real logs that use it", *map(str.upper, _SHOWN), "Office and error", "There"], rows())


def _training_half(name: str) -> Events:
    half = split_cases(Events.of(read_log(datasets.log_files(name)[0])))[0]
    return half.first_cases(min(half.cases, _MOST_EVENTS * half.cases // len(half)))


def _ratios(log: Events) -> dict[str, list[float]]:
    learner = Learner.of(log)
    whole = learner.errors(learner.model())
    used = {
        name: learner.errors(learner.model(part)) for name, part in PARTS_OF_THE_MODEL.items() if learner.uses(part)
    }
    return {name: [errors[each] / whole[each] for each in _SHOWN] for name, errors in used.items()}


def _error_of_each_case(learner: Learner, model: Model, _: Part) -> float:
    """The mean miss of the median cycle time, given each test case's arrival and attributes."""
    test, simulator = learner.split.test, Simulator(model)
    given = test.to_frame().iloc[test.bounds[:-1]][list(test.attributes)]
    runs = [simulator.run(test.arrival, seed, given).finish for seed in range(25)]
    return float(np.abs(np.median(runs, axis=0) - test.finish).mean())


def _error_of_each_day(learner: Learner, model: Model, part: Part) -> float:
    """The mean miss in the arrivals that are expected on each day of the next year."""
    days = learner.split.start + DAY * np.arange(366)
    ours, true = (np.diff(each.arrivals.profile.expected(days, "UTC")) for each in (model, TRUTHS[part.truth]()))
    return float(np.abs(ours - true).mean())


def _error_of_a_what_if(learner: Learner, model: Model, part: Part) -> float:
    """The miss in the logarithm of what one more person does to the mean cycle time."""

    def change(each: Model) -> float:
        start = learner.split.start
        simulators = (
            Simulator(under_scenario(each, changes, start)) for changes in ([{"resources": "R", "add": 1}], None)
        )
        runs = ([simulator.run_cases(CASES, start, seed) for seed in _CUTS.seeds] for simulator in simulators)
        more, same = (np.mean([run.finish - run.arrival for run in own]) for own in runs)
        return float(np.log(more / same))

    return abs(change(model) - change(TRUTHS[part.truth]()))


_ERRORS: dict[str, Callable[[Learner, Model, Part], float]] = {
    "each case": _error_of_each_case,
    "each day": _error_of_each_day,
    "what-if": _error_of_a_what_if,
}

GROUP = "accuracy"
PARTS = {"ablation": ablation}
