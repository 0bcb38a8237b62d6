"""Enters a researcher's file in a comparison: a whole method, some parts of a variant, or a distance."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bps_core.base.clock import parse_duration
from bps_core.base.compiled import Array
from bps_core.base.errors import InputError, naming
from bps_core.base.replication import replication_seeds
from bps_core.base.settings import Setting, Settings, checked, name_and_settings
from bps_core.choices import TIME_LIMIT
from bps_core.discovery.durations import KAPPA
from bps_core.discovery.estimators.crisp import NaiveCalendars
from bps_core.discovery.estimators.estimator import fitted
from bps_core.discovery.estimators.given import GivenParts
from bps_core.discovery.estimators.granules import GranuleCalendars
from bps_core.discovery.estimators.staff import Staff
from bps_core.discovery.evidence.log import Evidence
from bps_core.discovery.request import Training
from bps_core.discovery.validation.learning import Learnt
from bps_core.discovery.validation.origins import Origin
from bps_core.discovery.validation.search import Trial, best_trial
from bps_core.discovery.validation.tuning import Journal, search
from bps_core.discovery.variants import Variant, settings_of_variant, variant_named
from bps_core.engine.simulator import Simulator
from bps_core.evaluation.entrants import BuiltIn, Entrant, Run, Tuned, marked, validation_origins
from bps_core.evaluation.protocol import Protocol
from bps_core.evaluation.splits import Split
from bps_core.logs.events import Events
from bps_core.methods import frames
from bps_core.methods.catalogue import find_method, permitted
from bps_core.methods.process import MethodProcess, running
from bps_core.metrics.scores import Distance, Profile
from bps_core.model.formats.bpmn_read import read_bpmn
from bps_core.simulation.discover import discover

_PARTS = ("calendars", "durations", "arrivals")
_USUAL_BASE = "contextual"
_CALENDAR_LIMITS = {"weekday": (0, 6), "start": (0, 24), "end": (0, 24), "probability": (0, 1)}
_RUNS_OF_A_TRIAL = 2


def entrant_of(process: MethodProcess, fixed: dict[str, Any], base: BuiltIn) -> "MethodFile | PartFile":
    """Return the entrant of a running file, with some settings fixed. `base` has the diagram and the objective."""
    settings = checked(fixed, settings_of_file(process), process.name)
    return (MethodFile if _is_method(process) else PartFile)(process, settings, base)


def settings_of_file(process: MethodProcess) -> list[Setting]:
    """List a file's settings and, for a part file, those of its base variant that still have an effect."""
    if _is_method(process):
        return process.settings
    with naming(f"{process.name}: BASE"):
        inherited = settings_of_variant(process.base or _USUAL_BASE)
    replaced = {setting.name for setting in process.settings}
    if "calendars" in process.functions:
        calendars = (part for part in variant_named(process.base or _USUAL_BASE) if isinstance(part, GranuleCalendars))
        replaced |= {setting.name for part in calendars for setting in part.declared()} - {"kappa"}
    return [*process.settings, *(setting for setting in inherited if setting.name not in replaced)]


def _is_method(process: MethodProcess) -> bool:
    is_method = {"fit", "simulate"} <= set(process.functions)
    if not is_method and not set(process.functions).intersection(_PARTS):
        raise InputError(
            f"{process.name} is neither a method nor a part. "
            "Define `fit` and `simulate`, or any of `calendars`, `durations` and `arrivals`."
        )
    return is_method


def whole_variant(entrant: Entrant, log: Events, training: Training) -> tuple[Variant | str, Settings]:
    """Return the variant with which to learn an entrant's model of a whole log, and its file's tuned settings."""
    if isinstance(entrant, BuiltIn):
        return entrant.variant, {}
    if not isinstance(entrant, PartFile) or entrant.has_own_arrivals:
        raise InputError("Only a part file with calendars or durations leaves a model of bps. Use `bps run benchmark`.")
    split = Split("whole", log, log, float(log.arrival.max()), gives_arrivals=True)
    return entrant.tuned_variant(split, Protocol.of(training), Journal())[:2]


def discover_around(text: str, log: Events, bpmn: Path | None, training: Training) -> tuple[Learnt, Settings]:
    """Learn a model of a whole log with the parts of `FILE.py:KEY=VALUE`. Also return that file's settings."""
    reference, fixed = name_and_settings(permitted(text))
    with running(find_method(reference), parse_duration(TIME_LIMIT)) as process:
        entrant = entrant_of(process, fixed, BuiltIn((), read_bpmn(bpmn) if bpmn else None))
        variant, settings = whole_variant(entrant, log, training)
        return discover(log, variant, bpmn, training), settings


def distance_of(process: MethodProcess) -> Distance:
    """Return the distance that a running file defines."""
    if "distance" not in process.functions:
        raise InputError(f"{process.name} has no function `distance`. Define `distance(real, simulated)`.")

    def distance(real: Profile, run: Profile) -> float:
        logs = (replace(log, timezone=real.timezone) for log in (real.events, run.events))
        return float(process.call("distance", *(frames.training_frame(log).drop(columns="open") for log in logs)))

    return distance


@dataclass(frozen=True)
class _File(Entrant):
    process: MethodProcess
    fixed: Settings
    base: BuiltIn
    runs_in_turn = True

    @property
    def pid(self) -> int:
        return self.process.pid

    def _search(
        self, split: Split, protocol: Protocol, journal: Journal, runs_at: Callable[[Origin, Settings], list[Events]]
    ) -> tuple[Settings, list[Trial]]:
        """Tune the file's free settings, on the same cuts and with as many trials as a variant of bps gets."""
        fixed = self._own(self.fixed)
        if not (space := [setting for setting in self.process.settings if setting.name not in fixed]):
            return fixed, []
        train = marked(split.train, protocol)
        if protocol.is_paper:
            origins = [Origin(train, split.test, split.start, np.inf)]
        elif not (origins := validation_origins(train, protocol)):
            raise InputError("The training log is too short to tune SETTINGS on. Give a longer log, or fix them all.")

        def errors(tried: Settings) -> list[float]:
            runs = ((origin, run) for origin in origins for run in runs_at(origin, fixed | tried))
            return [origin.distance(self.base.objective, run) for origin, run in runs]

        trials = search(space, errors, protocol.iterations, protocol.seed, journal)
        return fixed | (best_trial(trials) or trials[0]).settings, trials

    def _own(self, settings: Settings) -> Settings:
        return {setting.name: settings[setting.name] for setting in self.process.settings if setting.name in settings}


class MethodFile(_File):
    """Enters a file that defines a whole method."""

    def tune(self, split: Split, protocol: Protocol, journal: Journal) -> Tuned:
        def runs_at(origin: Origin, settings: Settings) -> list[Events]:
            self._fit(origin.train, protocol.seed, settings)
            earlier = replace(split, test=origin.test, start=origin.start)
            return [self._run(earlier, seed) for seed in replication_seeds(protocol.seed, _RUNS_OF_A_TRIAL)]

        return Tuned(*self._search(split, protocol, journal, runs_at))

    def runs(self, split: Split, protocol: Protocol, tuned: Tuned) -> Sequence[Run]:
        """Fit the method with the settings that tuning chose, since its model cannot leave its process."""
        self._fit(marked(split.train, protocol), protocol.seed, tuned.settings)
        return [partial(self._run, split, seed) for seed in protocol.seeds]

    def _fit(self, train: Events, seed: int, settings: Settings) -> None:
        self.process.call("fit", frames.training_frame(train), seed=seed, **settings)

    def _run(self, split: Split, seed: int) -> Events:
        zone, cases = split.train.timezone, split.test.cases
        arrivals = None if split.arrivals is None else frames.arrivals_frame(split.arrivals, zone)
        start = frames.timestamp(split.start, zone)
        log = self.process.call("simulate", start=start, cases=cases, arrivals=arrivals, seed=seed)
        with naming(f"{self.process.name}: what `simulate` returned"):
            return frames.simulated_events(log, split.start, zone, cases)


class PartFile(_File):
    """Enters a variant of bps with some parts replaced by a file's. The other parts are learnt around them."""

    has_model = True

    @property
    def has_own_arrivals(self) -> bool:
        return "arrivals" in self.process.functions

    def tune(self, split: Split, protocol: Protocol, journal: Journal) -> Tuned:
        if split.gives_arrivals and not {"calendars", "durations"} & set(self.process.functions):
            remedy = "Use --protocol rolling."
            raise InputError(f"{self.process.name} has only arrivals, and `{protocol.protocol}` gives those. {remedy}")
        variant, settings, trials = self.tuned_variant(split, protocol, journal)
        tuned = replace(self.base, variant=variant).tune(split, protocol, Journal() if trials else journal)
        return replace(tuned, settings=tuned.settings | settings, trials=trials or tuned.trials)

    def tuned_variant(
        self, split: Split, protocol: Protocol, journal: Journal
    ) -> tuple[Variant, Settings, list[Trial]]:
        """Tune the file's settings, and return the variant that has them, the settings and the trials.

        The base's settings are chosen once, with each of the file's at the middle of its range.
        """
        chosen, logs = list[Variant](), dict[float, Evidence]()

        def runs_at(origin: Origin, settings: Settings) -> list[Events]:
            if not chosen:
                middle = {free.name: free.value_at(sum(free.axis) / 2) for free in self.process.settings}
                variant = self._variant(protocol, middle | self._own(self.fixed))
                chosen.append(self.base.learner(split, protocol).learn(variant, None, self.base.objective).variant)
            if origin.start not in logs:
                logs[origin.start] = Evidence(origin.train, self.base.process)
            parts = [self._given(protocol, settings) if isinstance(part, GivenParts) else part for part in chosen[0]]
            simulator = Simulator(fitted(logs[origin.start], parts).model)
            earlier = replace(split, train=origin.train, test=origin.test, start=origin.start)
            seeds = replication_seeds(protocol.seed, _RUNS_OF_A_TRIAL)
            return [simulator.run(self._arrivals(earlier, seed, settings), seed).events for seed in seeds]

        settings, trials = self._search(split, protocol, journal, runs_at)
        return self._variant(protocol, settings), settings, trials

    def runs(self, split: Split, protocol: Protocol, tuned: Tuned) -> Sequence[Run]:
        if not self.has_own_arrivals or tuned.model is None:
            return self.base.runs(split, protocol, tuned)
        simulator, split = Simulator(tuned.model), replace(split, train=marked(split.train, protocol))

        def run(seed: int) -> Events:
            return simulator.run(self._arrivals(split, seed, self._own(tuned.settings)), seed).events

        return [partial(run, seed) for seed in protocol.seeds]

    def _arrivals(self, split: Split, seed: int, settings: Settings) -> Array:
        if split.gives_arrivals or not self.has_own_arrivals:
            return split.test.arrival
        zone, cases = split.train.timezone, split.test.cases
        start = frames.timestamp(split.start, zone)
        times = self.process.call(
            "arrivals", frames.training_frame(split.train), start=start, cases=cases, seed=seed, **settings
        )
        with naming(f"{self.process.name}: what `arrivals` returned"):
            return frames.arrival_instants(times, split.start, zone, cases)

    def _variant(self, protocol: Protocol, settings: Settings) -> Variant:
        """Return the base variant, with the file's parts after the estimator that sets calendars and durations."""
        inherited = {name: value for name, value in self.fixed.items() if name not in self._own(self.fixed)}
        variant = list(variant_named(self.process.base or _USUAL_BASE, protocol.country, inherited))
        place = next(place for place, part in enumerate(variant) if isinstance(part, GranuleCalendars | Staff))
        given = self._given(protocol, settings)
        if given.calendars and isinstance(variant[place], GranuleCalendars):
            variant[place] = NaiveCalendars(kappa=given.kappa)  # for the resources that the file does not name
        return (*variant[: place + 1], given, *variant[place + 1 :])

    def _given(self, protocol: Protocol, settings: Settings) -> GivenParts:
        def part(function: str, limits: dict[str, Any], train: Events) -> pd.DataFrame:
            frame = self.process.call(function, frames.training_frame(train), seed=protocol.seed, **settings)
            with naming(f"{self.process.name}: what `{function}` returned"):
                return frames.within_limits(frame, **limits)

        limits: dict[str, Any] = {"calendars": _CALENDAR_LIMITS, "durations": {"seconds": (0, 1e9)}}
        parts = {name: partial(part, name, limits[name]) for name in limits if name in self.process.functions}
        return GivenParts(parts.get("calendars"), parts.get("durations"), self.fixed.get("kappa", KAPPA))
