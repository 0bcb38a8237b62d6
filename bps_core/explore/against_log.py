"""Compares a model with a log that the user opens with it, which may be a history or only the cases under way."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from bps_core.base.clock import DAY, HOUR, to_wall
from bps_core.base.compiled import Array
from bps_core.base.errors import InputError, counted, some
from bps_core.base.names import activity_key
from bps_core.base.progress import progress
from bps_core.discovery.kaplan_meier import KaplanMeier
from bps_core.engine.arrivals import draw_arrivals
from bps_core.engine.simulator import Simulator
from bps_core.logs.edges import Boundaries, find_edges
from bps_core.logs.events import Events
from bps_core.model.fidelity import Fidelity
from bps_core.model.model import Model
from bps_core.report.words import duration
from bps_core.simulation.process_map import EDGE, ProcessMap
from bps_core.simulation.runs import start_of

_LEVELS = np.linspace(0, 0.99, 100)
_MOST_EVENTS = 300_000  # a long log's first cases stand for it
_CASES_FOR_DEMAND, _YEARS_FOR_DEMAND = 20_000, 20  # at most, over which the model's rate of arrivals is measured
_NOTABLE_DEMAND = 1.02
_NOTABLE = 1.05  # the ratio from which two means differ enough to need a reason
_SATURDAY = 5


@dataclass(frozen=True)
class Comparison:
    """Sets a log's cycle times beside those of a run on its arrivals."""

    real: Array  # percentiles, in hours
    simulated: Array
    fidelity: Fidelity
    finished: int  # cases of the log
    unfinished: int
    finished_mean: float  # seconds
    whole_mean: float  # Kaplan-Meier's estimate, which allows for the unfinished cases
    has_weekend: bool
    demand: float  # the model's rate of arrivals over the log's

    @classmethod
    def of(cls, model: Model, log: Events, boundaries: Boundaries, fidelity: Fidelity | None = None) -> Self:
        """Compare them, and check the model's `fidelity` to this log unless that is given."""
        from bps_core.discovery.evidence.log import Evidence
        from bps_core.discovery.self_check import check_fidelity

        progress("Running the model on the log's arrivals")
        log = log.ordered()
        edges, first = find_edges(log, boundaries), log.first_cases(log.cases * _MOST_EVENTS / len(log))
        estimate = KaplanMeier.fit(edges.age, edges.unfinished, edges.trusted * 1.0)
        completed = estimate.completed(edges.age)
        run = Simulator(model).run(first.arrival, seed=0).events
        is_fair = edges.trusted[run.case_ids]
        first_day, last_day = to_wall(np.array([log.arrival[0], np.nanmax(log.end)]), model.timezone) // DAY
        return cls(
            np.quantile(completed, _LEVELS, weights=estimate.weight, method="inverted_cdf") / HOUR,
            np.quantile((run.finish - run.arrival)[is_fair if is_fair.any() else slice(None)], _LEVELS) / HOUR,
            fidelity or check_fidelity(model, Evidence(first, model.process, find_edges(first, boundaries))),
            int((~edges.unfinished).sum()),
            int(edges.unfinished.sum()),
            float(edges.age[~edges.unfinished].mean()),
            float(np.average(completed, weights=estimate.weight)),
            bool(first_day % 7 + last_day - first_day >= _SATURDAY),
            _demand(model, edges.fair_arrivals(log.arrival)),
        )

    def reasons(self, mean: float) -> list[str]:
        """Say why the model's `mean` from the log's end on is not that of the log's finished cases.

        The ratio of the two is split into three factors. Those that add to the gap are told, the largest first.
        """
        gap, unseen = (mean + 1) / (self.finished_mean + 1), (self.whole_mean + 1) / (self.finished_mean + 1)
        misfit = max(self.fidelity.cycle_time_ratio, 0.001)
        factors = {
            self._of_unseen_cases(): unseen,
            f"The model misses this log: its cases take {misfit:.2f} times as long on the same arrivals.": misfit,
            self._of_the_future(is_slower=gap > 1): gap / unseen / misfit,
        }
        shares = {reason: np.log(factor) * np.sign(gap - 1) for reason, factor in factors.items()}
        largest, *others = sorted(shares, key=lambda reason: -shares[reason])
        notable = [largest, *(reason for reason in others if shares[reason] > np.log(_NOTABLE))]
        return notable if max(gap, 1 / gap) > _NOTABLE else []

    def _of_unseen_cases(self) -> str:
        cause = (
            f"{counted(self.unfinished, 'case', 'is/are')} still open" if self.unfinished else "The export is cut off"
        )
        return f"{cause}, so the log's mean lacks some slow cases. With them it would be {duration(self.whole_mean)}."

    def _of_the_future(self, *, is_slower: bool) -> str:
        if is_slower and not self.has_weekend:
            return "The log has no weekend in it. The model runs for whole weeks, so some of its cases wait over one."
        sentence = "The model goes on from the log's end, with the demand, staff and waits of that time."
        if (self.demand if is_slower else 1 / self.demand) < _NOTABLE_DEMAND:
            return sentence
        return f"{sentence} It has {abs(self.demand - 1):.0%} {'more' if is_slower else 'fewer'} arrivals than the log."


def require_same_process(model: Model, log: Events) -> None:
    """Refuse a log if most of its events are of activities that the model lacks."""
    is_known = np.array([bool(model.process.tasks_named(name)) for name in log.activities])
    if is_known[log.activity].mean() < 0.5:
        unknown = [name for name, known in zip(log.activities, is_known, strict=True) if not known]
        raise InputError(
            f"This log seems to be of another process: {1 - is_known[log.activity].mean():.0%} of its events are of "
            f"activities that the model lacks ({some(unknown, 3)}). Check --activity-column, or discover a new model."
        )


def is_history(log: Events, process: ProcessMap) -> bool:
    """Tell whether most cases seem to have ended: their last activity is over, and the model's can end with it."""
    log = log.ordered()
    last = log.bounds[1:] - 1
    endings = np.array([process.flows[number, EDGE] for number in range(len(process.activities))])
    in_model = dict(zip(map(activity_key, process.activities), endings / max(endings.sum(), 1), strict=True))
    in_log = np.bincount(log.activity[last], ~np.isnan(log.end[last]), len(log.activities)) / log.cases
    # As much of the log as the model's endings can account for. Open cases stop at other activities.
    shared = np.minimum(in_log, [in_model.get(activity_key(name), 0.0) for name in log.activities])
    return bool(shared.sum() > 0.5)


def _demand(model: Model, arrivals: Array) -> float:
    gap = (np.ptp(arrivals) + 1) / len(arrivals)
    count = min(math.ceil(_YEARS_FOR_DEMAND * 365 * DAY / gap), _CASES_FOR_DEMAND)
    drawn = draw_arrivals(model.arrivals, model.timezone, 0, start_of(model, None), count=count)
    return float(gap * count / (np.ptp(drawn) + 1))
