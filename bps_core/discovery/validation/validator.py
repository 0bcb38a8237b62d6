"""Makes every choice by one rule: take the simplest candidate that no other clearly beats."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from operator import methodcaller

import numpy as np

from bps_core.base.clock import HOUR
from bps_core.base.compiled import Array
from bps_core.base.errors import InputError
from bps_core.base.progress import progress
from bps_core.base.replication import on_threads, replication_seeds
from bps_core.base.settings import Settings
from bps_core.discovery.estimators.estimator import Draft, Estimator, fitted
from bps_core.discovery.evidence.log import Evidence
from bps_core.discovery.self_check import TOLERANCES, check_fidelity
from bps_core.discovery.significance import is_clear, simplest_adequate
from bps_core.discovery.validation.origins import DISTANCES, Origin
from bps_core.discovery.validation.search import Trial, ranked
from bps_core.discovery.validation.tuning import Journal, search
from bps_core.discovery.variants import Variant
from bps_core.engine.simulator import Simulator
from bps_core.logs.events import Events
from bps_core.metrics.scores import Distance
from bps_core.metrics.yardsticks import Replay
from bps_core.model.fidelity import Backtest
from bps_core.model.model import Model

_RUNS = 3  # at each origin
_NEGLIGIBLE = np.array([0.05, 0.05, 0.01])  # of each distance; a smaller one by the replay is no scale for others


def settings_of(variant: Variant) -> Settings:
    return {name: value for estimator in variant for name, value in estimator.settings().items()}


class Validator:
    """Chooses the settings of a variant's estimators, at some origins within a training log."""

    def __init__(self, log: Evidence, origins: Sequence[Origin], read: Callable[[Events], Evidence], seed: int) -> None:
        """`read` gives the evidence of an origin's training cases."""
        self._log, self._origins, self._read = log, origins, read
        self._seed, self._seeds = seed, replication_seeds(seed, _RUNS)
        self.begin(Journal())

    def begin(self, journal: Journal) -> None:
        """Start on another variant. The evidence of the origins is kept."""
        self._journal, self.trials = journal, list[Trial]()

    def choose(self, variant: Variant, most_trials: int) -> Variant:
        """Settle each estimator in turn: by its own score where it has one, and then the rest by whole runs."""
        by_runs: dict[int, list[Estimator]] = {}
        for place, estimator in enumerate(variant):
            progress("Choosing the parts of the model", place, len(variant))
            if type(estimator).candidates is not Estimator.candidates:
                draft = fitted(self._log, variant[:place])
                candidates = list(dict.fromkeys(estimator.candidates(draft)))
                if candidates[1:] and type(estimator).losses is not Estimator.losses:
                    losses = np.array(on_threads(methodcaller("losses", draft), candidates))
                    candidates = [candidates[simplest_adequate(losses)]]
                by_runs |= {place: candidates} if candidates[1:] else {}
                variant = _with(variant, place, candidates[0])
        for place, candidates in by_runs.items():
            room = most_trials - len(self.trials) + bool(self.trials)  # the first candidate has then been tried
            trials = [self.trial(_with(variant, place, candidate)) for candidate in candidates[:room]]
            if scored := [number for number, trial in enumerate(trials) if trial.by_origin]:
                chosen = scored[simplest_adequate(np.array([trials[number].by_origin for number in scored]))]
                variant = _with(variant, place, candidates[chosen])
        return variant

    def tune(self, variant: Variant, measure: Callable[[Variant], Trial], iterations: int) -> Variant:
        """Search the numeric settings. Return the variant with the best."""

        def tried(settings: Settings) -> Variant:
            return tuple(replace(part, **{key.name: settings[key.name] for key in part.tuned}) for part in variant)

        space = [setting for part in variant for setting in part.tuned]
        self.trials = search(space, lambda settings: measure(tried(settings)), iterations, self._seed, self._journal)
        return tried(ranked(self.trials)[0].settings)

    def trial(self, variant: Variant) -> Trial:
        """Measure a variant once, and keep the trial in the journal."""
        settings = settings_of(variant)
        if known := next((earlier for earlier in self.trials if earlier.settings == settings), None):
            return known
        trial = next((earlier for earlier in self._journal.earlier if earlier.settings == settings), None)
        if is_new := trial is None:
            try:
                trial = self.measure(variant)
            except (InputError, ArithmeticError) as error:
                trial = Trial(settings, None, error=str(error))
        assert trial is not None
        self.trials.append(trial)
        if is_new:
            self._journal.save(self.trials)
        return trial

    def measure(self, variant: Variant) -> Trial:
        """Learn a model at each origin, and run it on the arrivals that followed.

        Its score is RED. Its loss in a block is the mean of RED, CTD and NGD, each over the replay's.
        """
        progress("Validating on the log's later cases")
        if not self._origins:
            return Trial(settings_of(variant), 0.0)
        drafts = self._drafts(variant)
        whole, blocks = zip(
            *(
                origin.errors(self._runs(draft.model, origin))
                for draft, origin in zip(drafts, self._origins, strict=True)
            ),
            strict=True,
        )
        losses = (np.concatenate(blocks) / self._scale).mean(axis=1)
        return Trial(
            settings_of(variant),
            float(np.mean(whole, axis=0)[0]),
            by_origin=losses.tolist(),
            errors=np.transpose(whole).tolist(),
        )

    def distance(self, objective: Distance, variant: Variant) -> Trial:
        """Return a variant's mean distance at the origins, which is all that a search needs."""
        drafts, scores = self._drafts(variant), []
        if not drafts:
            return Trial(settings_of(variant), 0.0)
        for draft, origin in zip(drafts, self._origins, strict=True):
            scores += on_threads(partial(origin.distance, objective), self._runs(draft.model, origin))
        is_faithful = check_fidelity(drafts[-1].model, drafts[-1].log).is_good
        return Trial(settings_of(variant), float(np.mean(scores)), faithful=is_faithful)

    def backtest(self, trial: Trial) -> Backtest | None:
        """Set a trial's errors beside the replay's."""
        if not trial.errors:
            return None
        ours, theirs = np.array(trial.errors), np.transpose([whole for whole, _ in self._replayed])
        model, replay = (
            dict(zip(DISTANCES, errors[:-1].mean(axis=1).round(4).tolist(), strict=True)) for errors in (ours, theirs)
        )
        return Backtest(len(self._origins), model, replay, round(float(np.sqrt(np.mean(ours[-1] ** 2))), 4))

    def is_behind_replay(self, trial: Trial, backtest: Backtest) -> bool:
        """Tell whether a trial clearly lost to the replay, and by a part of the cycle time that matters."""
        replay = (np.concatenate([blocks for _, blocks in self._replayed]) / self._scale).mean(axis=1)
        hours = np.mean([origin.mean_cycle_time for origin in self._origins]) / HOUR
        matters = backtest.model["ctd"] - backtest.replay["ctd"] > TOLERANCES["cycle_time"] * hours
        return bool(matters and is_clear(np.array(trial.by_origin) - replay))

    def forget(self) -> None:
        for log in (self._log, *vars(self).pop("_logs", ())):
            log.forget()

    def _drafts(self, variant: Variant) -> list[Draft]:
        for log in self._logs:  # in turn, since pm4py is not made for threads
            fitted(log, variant[:1])
        return on_threads(lambda log: fitted(log, variant), self._logs)

    def _runs(self, model: Model, origin: Origin) -> list[Events]:
        simulator = Simulator(model)
        return on_threads(lambda seed: simulator.run(origin.test.arrival, seed).bare_events, self._seeds)

    @cached_property
    def _logs(self) -> list[Evidence]:
        return [self._read(origin.train) for origin in self._origins]

    @cached_property
    def _replayed(self) -> list[tuple[Array, Array]]:
        replays = ((Replay(origin.train), origin) for origin in self._origins)
        return [
            origin.errors([replay.run(origin.test.arrival, seed) for seed in self._seeds]) for replay, origin in replays
        ]

    @cached_property
    def _scale(self) -> Array:
        return np.concatenate([blocks for _, blocks in self._replayed]).mean(axis=0) + _NEGLIGIBLE


def _with(variant: Variant, place: int, estimator: Estimator) -> Variant:
    return (*variant[:place], estimator, *variant[place + 1 :])
