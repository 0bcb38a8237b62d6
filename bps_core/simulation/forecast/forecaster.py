"""Continues the ongoing cases of a log from a given moment, the cut."""

import logging
import math
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from bps_core.base.clock import HOUR, WEEK, format_instant, parse_instant, to_times
from bps_core.base.compiled import Array
from bps_core.base.errors import InputError, counted, some, suggest
from bps_core.base.names import activity_key
from bps_core.choices import ELAPSED
from bps_core.discovery.ongoing import StateFinder, as_of, untidy_resources, untidy_sentence
from bps_core.engine.loading import Ongoing
from bps_core.engine.outcome import Outcome
from bps_core.engine.simulator import Simulator
from bps_core.logs.enablement import enablement_times
from bps_core.logs.events import Events
from bps_core.logs.moment import export_moment, last_before_strays
from bps_core.model.model import Arrivals
from bps_core.model.process import Kind
from bps_core.model.state import State
from bps_core.simulation.forecast.pace import pace_of

logger = logging.getLogger(__name__)

_SUSPECT_PACE = 3.0  # from which finished cases are a likelier cause than a slower process

INTERVAL = (0.1, 0.5, 0.9)

_CHANCE_OF_DRIFT = 0.25  # that learnt waits will run at another pace than the ages show
_USUAL_DRIFT = 0.3  # on a log scale
_MOST_OVERDUE_STRETCH = 3.0  # of the time waited, for a wait that has outlasted all that were learnt
_MOST_SLACK = 0.1  # of the time to go


def interval(by_run: Array) -> Array:
    """Return the 10th, 50th and 90th percentile over the runs.

    With Weibull's plotting positions, a further run falls between the ends 80% of the time, however few runs there are.
    """
    return np.quantile(by_run, INTERVAL, axis=0, method="weibull")


def cut_of(events: Events, at: object | None, timezone: str, *, is_whole: bool = False) -> float:
    """Return the moment of a forecast, by default that of the export. `is_whole` says that it has finished cases."""
    if len(events) == 0:
        raise InputError("The log has no events. Give the open cases, or a whole export.")
    if at is None:
        times = np.append(events.start, events.end)
        is_whole = is_whole or (events.open is not None and not events.is_open.all())
        cut = export_moment(events.arrival, times) if is_whole else last_before_strays(times)
        if (late := np.fmax(events.start, events.end) > cut).any():
            logger.warning(
                "The forecast starts on %s, when the log seems to have been exported. Later, and so ignored: %s, up to "
                "%s, in the cases %s. For another moment, give --at.",
                format_instant(cut, timezone)[:10],
                counted(int(late.sum()), "event"),
                format_instant(np.nanmax(times), timezone)[:10],
                some(events.case_ids[np.unique(events.case[late])], 3),
            )
        return cut
    cut = parse_instant(at, timezone)
    if cut < events.arrival.min():
        first = format_instant(events.arrival.min(), timezone)
        raise InputError(f"No case has begun by {at}: the log begins at {first}. Give a later --at.")
    return cut


@dataclass(frozen=True)
class Forecaster:
    """Runs a model on from the state at the cut. `recorded` is the log until then, whose cases keep their numbers."""

    simulator: Simulator
    recorded: Events
    state: State
    untidy: Counter[str]
    horizon: float
    elapsed: str = "condition"
    with_finished: bool = False
    arrivals: Arrivals | None = None  # in place of the model's
    known_until: float = math.inf  # the end of the log, if the cut is well after it

    def __post_init__(self) -> None:
        if self.elapsed not in ELAPSED:
            raise InputError(f"Unknown policy '{self.elapsed}' for elapsed time. {suggest(self.elapsed, ELAPSED)}")

    @classmethod
    def of(
        cls, simulator: Simulator, log: Events, at: float, horizon: float, finder: StateFinder | None = None
    ) -> "Forecaster":
        recorded = as_of(replace(log, open=None), at)
        if recorded.cases == 0:
            return cls(simulator, recorded, State(at, ()), Counter(), horizon)
        state, untidy = (finder or StateFinder.of(simulator.model)).derive(recorded, at)
        untidy += untidy_resources(state, simulator.numbering.resource_names)
        return cls(simulator, recorded, state, untidy, horizon)

    def under(self, simulator: Simulator) -> "Forecaster":
        """Return a forecaster for the same cases under a changed model. It keeps the pace, which is about the past."""
        changed = replace(self, simulator=simulator)
        vars(changed)["pace"] = self.pace
        return changed

    @property
    def at(self) -> float:
        return self.state.at

    @property
    def timezone(self) -> str:
        return self.simulator.model.timezone

    @property
    def until(self) -> float:
        return self.at + self.horizon

    @cached_property
    def ages(self) -> Array:
        return np.array([self.at - case.arrival for case in self.state.cases])

    @cached_property
    def ended(self) -> Array:
        """Mark the cases that are at the end of the model, with no task ahead of them."""
        return self._can_come_to(lambda kinds: Kind.TASK not in kinds)

    @cached_property
    def may_have_ended(self) -> Array:
        """Mark the cases that the model lets end without a further task."""
        return self._can_come_to(lambda kinds: kinds != {Kind.TASK})

    @cached_property
    def pace(self) -> float:
        """Return the factor on the learnt waits that explains the open cases' ages, or 1 if some cases may be over."""
        if self.with_finished:
            return 1.0
        ongoing = tuple(case for case, has_ended in zip(self.state.cases, self.ended, strict=True) if not has_ended)
        state = replace(self.state, at=min(self.at, self.known_until), cases=ongoing)
        return pace_of(replace(self.simulator.model, arrivals=self._arrivals), state)

    def warn(self, *, is_guessing: bool = True) -> None:
        for kind, count in self.untidy.items():
            if not (kind == "ended_cases" and self.with_finished):
                logger.warning("%s", untidy_sentence(kind, count))
        if not is_guessing or self.with_finished:
            return
        if self.untidy["ended_cases"]:
            logger.warning("Every other case is taken to be ongoing. If some may have ended, give --with-finished.")
        elif self.pace > _SUSPECT_PACE:
            logger.warning("The cases are far older than the model expects. If some have ended, give --with-finished.")

    def run(self, seed: int) -> Outcome:
        return self.simulator.continue_from(self._ongoing, self.until, seed)

    def run_with_drift(self, seed: int) -> Outcome:
        """Run once with a random path of demand and pace, so that many such runs span what may happen."""
        return self.simulator.continue_from(self._drifted(seed, self.until), self.until, seed)

    def run_until(self, until: float, seed: int, *, drifting: bool) -> tuple[Array, Array]:
        """Return each case's arrival and finish in a run that stops at an instant. An open one's finish is infinite."""
        outcome = self.simulator.pause_at(self._drifted(seed, until) if drifting else self._ongoing, until, seed)
        return outcome.arrival, np.where(outcome.finish != 0, outcome.finish, np.inf)

    def finish_interval(self, finishes: Array) -> Array:
        """Return the 80% interval and the median of finishes that have a row for each run.

        Learnt waits end at a time that is known only to the hour. So each end moves out by an hour, or by a tenth of
        the time to go if that is less.
        """
        low, median, high = interval(finishes)
        slack = np.clip(_MOST_SLACK * (median - self.at), 0, HOUR if self._is_learnt else 0)
        return np.array([low - slack, median, high + slack]).clip(self.at)

    def finishes(self, outcome: Outcome) -> Array:
        """Return the last end of each ongoing case, or the moment at which it gives up."""
        open_work = np.bincount(self.recorded.case, np.isnan(self.recorded.end), self.recorded.cases) > 0
        finish = np.where(open_work, self.at, self.recorded.finish)
        spells = outcome.spells[outcome.spells["case"] < len(finish)]
        np.maximum.at(finish, spells["case"], spells["ended"])
        gave_up = outcome.gave_up[: len(finish)]
        return np.where(gave_up, np.maximum(outcome.finish[: len(finish)], finish), finish)

    def continuation(self, outcome: Outcome) -> pd.DataFrame:
        """Return a run as a log: each ongoing case with its recorded rows, and the cases that arrive in the horizon."""
        recorded, simulated = self.recorded, outcome.events
        number = simulated.case_ids.to_numpy()[simulated.case]
        end, resumed = self._resumed_work(simulated, number)
        enable = np.where(np.isnan(recorded.enable), enablement_times(recorded), recorded.enable)
        spelling = {activity_key(name): name for name in recorded.activities}
        simulated = replace(
            simulated,
            case_ids=self._case_ids(len(outcome.awaited))[simulated.case_ids],
            activities=[spelling.get(activity_key(name), name) for name in simulated.activities],
        )
        past = replace(recorded, enable=enable, end=end, timezone=simulated.timezone)
        whole = pd.concat([past.to_frame(), simulated.to_frame()[~resumed]], ignore_index=True)
        return Events.of(whole).ordered().to_frame()

    def times(self, instants: Array) -> pd.DatetimeIndex:
        return to_times(instants, self.timezone)

    def _can_come_to(self, test: Callable[[set[Kind]], bool]) -> Array:
        """Mark the cases in which each token's next nodes have kinds that pass a test."""
        process = self.simulator.model.process
        passing = {flow for flow in process.flows if test({node.kind for node in process.next_nodes(flow)})}
        return np.array([all(token.flow in passing for token in case.tokens) for case in self.state.cases], bool)

    def _drifted(self, seed: int, until: float) -> Ongoing:
        """Return the open work with a random path of demand and, in a quarter of the runs, a random change of pace."""
        random, ongoing, profile = np.random.default_rng(seed), self._ongoing, self._arrivals.profile
        if self._is_learnt and random.random() < _CHANCE_OF_DRIFT:
            ongoing = replace(ongoing, pace=self.pace * random.lognormal(0, _USUAL_DRIFT))
        if profile is None:
            return ongoing
        path = profile.drawn(self.at, math.floor((until - self.at) / WEEK) + 1, random)
        return replace(ongoing, arrivals=replace(self._arrivals, profile=path))

    @property
    def _arrivals(self) -> Arrivals:
        return self.arrivals or self.simulator.model.arrivals

    @property
    def _is_learnt(self) -> bool:
        """Tell whether the model's waits were learnt from a log. One that was written by hand gets no allowances."""
        return bool(self.simulator.model.cycle_times and self.simulator.model.waits)

    @cached_property
    def _ongoing(self) -> Ongoing:
        return replace(
            self.simulator.load(self.state),
            condition=self.elapsed == "condition",
            may_be_over=self.with_finished,
            pace=self.pace,
            arrivals=self._arrivals,
            overdue_stretch=_MOST_OVERDUE_STRETCH if self._is_learnt else 0.0,
        )

    def _resumed_work(self, simulated: Events, number: Array) -> tuple[Array, Array]:
        """Return the recorded ends with the open ones filled in, and a mask of the events that filled them."""
        recorded, end, resumed = self.recorded, self.recorded.end.copy(), np.zeros(len(simulated), bool)
        begun: dict[tuple[int, str, float], list[int]] = defaultdict(list)

        def identity(case: int, events: Events, row: int) -> tuple[int, str, float]:
            return case, activity_key(events.activities[events.activity[row]]), events.start[row]

        for row in np.flatnonzero(simulated.start <= self.at).tolist():
            begun[identity(number[row], simulated, row)].append(row)
        for row in np.flatnonzero(np.isnan(end)).tolist():
            end[row] = self.at
            if rows := begun[identity(recorded.case[row], recorded, row)]:
                match = rows.pop()
                end[row], resumed[match] = simulated.end[match], True
        return end, resumed

    def _case_ids(self, cases: int) -> pd.Index:
        known, prefix = self.recorded.case_ids.astype("str"), "new-"
        while known.str.startswith(prefix).any():
            prefix = "new-" + prefix
        return known.append(pd.Index([f"{prefix}{number + 1}" for number in range(cases - len(known))], dtype="str"))
