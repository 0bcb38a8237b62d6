"""The one rule by which every choice is made: the simplest faithful candidate within one standard error of the best."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import product

import numpy as np

from bps_core.base.compiled import Array
from bps_core.base.errors import InputError
from bps_core.base.progress import progress
from bps_core.base.replication import on_threads, replication_seeds
from bps_core.base.settings import Settings
from bps_core.discovery.estimators.estimator import Draft, Estimator, Period, fitted
from bps_core.discovery.evidence.log import Evidence
from bps_core.discovery.self_check import check_fidelity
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


def simplest_within_error(losses: Array, faithful: Sequence[bool] | None = None) -> int:
    """Return the number of the first candidate that is within one standard error of the best.

    `losses` has a row for each candidate, the simplest first, and a column for each block of held-out cases. The error
    is that of the differences, since a hard block is hard for all. Only faithful candidates count, if there are any.
    """
    eligible = np.flatnonzero(faithful) if faithful is not None and any(faithful) else np.arange(len(losses))
    if losses.shape[1] < 2:
        return int(eligible[0])
    excess = losses[eligible] - losses[eligible[np.argmin(losses[eligible].mean(axis=1))]]
    error = excess.std(axis=1, ddof=1) / np.sqrt(losses.shape[1])
    return int(eligible[np.argmax(excess.mean(axis=1) <= error + 1e-12)])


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
                losses = self._own_losses(candidates, draft)
                by_runs |= {place: candidates} if losses is None and candidates[1:] else {}
                variant = _with(variant, place, candidates[0 if losses is None else simplest_within_error(losses)])
        for place, candidates in by_runs.items():
            room = most_trials - len(self.trials) + bool(self.trials)  # the first candidate has then been tried
            trials = [self.trial(_with(variant, place, each)) for each in candidates[:room]]
            if scored := [number for number, trial in enumerate(trials) if trial.by_origin]:
                losses = np.array([trials[number].by_origin for number in scored])
                chosen = scored[simplest_within_error(losses, [trials[number].faithful for number in scored])]
                variant = _with(variant, place, candidates[chosen])
        return variant

    def tune(self, variant: Variant, measure: Callable[[Variant], Trial], iterations: int) -> list[Variant]:
        """Search the numeric settings. Return the variant with those of each trial that worked, the best first."""

        def tried(settings: Settings) -> Variant:
            return tuple(replace(part, **{own.name: settings[own.name] for own in part.tuned}) for part in variant)

        space = [setting for part in variant for setting in part.tuned]
        self.trials = search(space, lambda settings: measure(tried(settings)), iterations, self._seed, self._journal)
        return [tried(each.settings) for each in ranked(self.trials)]

    def trial(self, variant: Variant) -> Trial:
        """Measure a variant once, and keep the trial in the journal."""
        settings = settings_of(variant)
        if known := next((each for each in self.trials if each.settings == settings), None):
            return known
        trial = next((each for each in self._journal.earlier if each.settings == settings), None)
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
            *(each.errors(self._runs(draft.model, each)) for draft, each in zip(drafts, self._origins, strict=True)),
            strict=True,
        )
        losses = (np.concatenate(blocks) / self._scale).mean(axis=1)
        return Trial(
            settings_of(variant),
            float(np.mean(whole, axis=0)[0]),
            by_origin=losses.tolist(),
            faithful=check_fidelity(drafts[-1].model, drafts[-1].log).is_good,
            errors=np.transpose(whole).tolist(),
        )

    def distance(self, objective: Distance, variant: Variant) -> Trial:
        """Measure only what a search needs."""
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
            dict(zip(DISTANCES, each[:-1].mean(axis=1).round(4).tolist(), strict=True)) for each in (ours, theirs)
        )
        return Backtest(len(self._origins), model, replay, round(float(np.sqrt(np.mean(ours[-1] ** 2))), 4))

    def forget(self) -> None:
        for log in (self._log, *vars(self).pop("_logs", ())):
            log.forget()

    def _own_losses(self, candidates: Sequence[Estimator], draft: Draft) -> Array | None:
        if len(candidates) < 2 or type(candidates[0]).losses is Estimator.losses:
            return None
        losses = on_threads(lambda pair: pair[0].losses(draft, pair[1]) or (), product(candidates, self._periods))
        return np.array([loss for each in losses for loss in each]).reshape(len(candidates), -1)

    def _drafts(self, variant: Variant) -> list[Draft]:
        for log in self._logs:  # in turn, since the miners' time limit counts the whole process
            fitted(log, variant[:1])
        return on_threads(lambda log: fitted(log, variant), self._logs)

    def _runs(self, model: Model, origin: Origin) -> list[Events]:
        simulator = Simulator(model)
        return on_threads(lambda seed: simulator.run(origin.test.arrival, seed).bare_events, self._seeds)

    @cached_property
    def _logs(self) -> list[Evidence]:
        return [self._read(each.train) for each in self._origins]

    @cached_property
    def _periods(self) -> list[Period]:
        ids = self._log.events.case_ids
        return [Period(each.start, [ids.isin(block.case_ids) for block in each.blocks]) for each in self._origins]

    @cached_property
    def _replayed(self) -> list[tuple[Array, Array]]:
        replays = ((Replay(each.train), each) for each in self._origins)
        return [
            origin.errors([replay.run(origin.test.arrival, seed) for seed in self._seeds]) for replay, origin in replays
        ]

    @cached_property
    def _scale(self) -> Array:
        return np.concatenate([blocks for _, blocks in self._replayed]).mean(axis=0) + _NEGLIGIBLE


def _with(variant: Variant, place: int, estimator: Estimator) -> Variant:
    return (*variant[:place], estimator, *variant[place + 1 :])
