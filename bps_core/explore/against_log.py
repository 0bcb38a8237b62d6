"""Compares a model with a log, and says why their mean cycle times differ."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bps_core.base.clock import DAY, HOUR, WEEK, to_wall
from bps_core.base.compiled import Array
from bps_core.base.errors import InputError, counted, some
from bps_core.discovery.kaplan_meier import KaplanMeier
from bps_core.logs.edges import Boundaries, find_edges
from bps_core.logs.events import Events
from bps_core.model.distribution import LEVELS
from bps_core.model.fidelity import Fidelity
from bps_core.model.model import Model
from bps_core.model.track_record import Series
from bps_core.report.words import duration
from bps_core.simulation.forecast.backtests import Export, recency_weights

_MOST_EVENTS = 300_000  # a long log's last cases stand for it
_NOTABLE_DEMAND = 1.02
_NOTABLE = 1.05  # the ratio from which two means differ enough to need a reason
_SATURDAY = 5


@dataclass(frozen=True)
class Comparison:
    """Holds a log's mean cycle time, and the known factors that lead from it to the model's."""

    fidelity: Fidelity | None
    mean: float  # seconds
    cases: str  # says which cases that is the mean of
    quantiles: dict[str, Series]  # of the cycle time at the `LEVELS`, by the name of their curve
    factors: dict[str, float]  # by the sentence that explains each
    has_weekend: bool
    gap: float  # the mean seconds between arrivals

    @classmethod
    def stored(cls, model: Model) -> Self | None:
        """Return what a model remembers of its own log, if anything."""
        if not (record := model.track_record):
            return None
        recent, days = model.cycle_times or record.cycle_times, len(record.arrivals)
        has_weekend = _has_weekend(record.until - days * DAY, record.until, model.timezone)
        gap = max(days * DAY, WEEK) / max(sum(record.arrivals), 1)
        return cls(
            model.fidelity,
            _mean(recent),
            "its log's recent cases, as estimated",
            {"Recent": recent},
            {},
            has_weekend,
            gap,
        )

    @classmethod
    def of(cls, model: Model, log: Events, boundaries: Boundaries) -> Self:
        """Compare a model with a history. The model's own log keeps its stored fidelity, and another is checked."""
        log = log.ordered()
        edges, last = find_edges(log, boundaries), float(np.nanmax(np.fmax(log.start, log.end)))
        export = Export(log, edges, last)
        if _is_learnt_from(model, export):
            fidelity, recent = model.fidelity, model.cycle_times or export.cycle_times(last)
        else:
            fidelity, recent = _fidelity(model, log, boundaries), export.cycle_times(last)
        estimate = KaplanMeier.fit(edges.age, edges.unfinished, edges.trusted * 1.0)
        ages, finished, unfinished = estimate.completed(edges.age), edges.age[~edges.unfinished], edges.unfinished.sum()
        whole = tuple(np.quantile(ages, LEVELS, weights=estimate.weight, method="inverted_cdf"))
        whole_mean, arrivals = float(np.average(ages, weights=estimate.weight)), edges.fair_arrivals(log.arrival)
        cause = f"{counted(unfinished, 'case', 'is/are')} open at the log's end" if unfinished else "The log is cut off"
        unseen = f"{cause}, so its mean lacks some slow cases. With them it would be {duration(whole_mean)}."
        drift = f"The model follows the log's recent cases, which take {duration(_mean(recent))}."
        return cls(
            fidelity,
            float(finished.mean()),
            f"the log's {counted(len(finished), 'finished case')}",
            {"Recent": recent, "Whole log": whole},
            {unseen: (whole_mean + 1) / (finished.mean() + 1), drift: (_mean(recent) + 1) / (_mean(whole) + 1)},
            _has_weekend(log.arrival[0], last, model.timezone),
            max(np.ptp(arrivals), WEEK) / len(arrivals),
        )

    def curves(self) -> dict[str, Array]:
        """Return the percentiles of each curve from 0 to 99, in hours."""
        return {name: np.interp(np.arange(100) / 100, LEVELS, times) / HOUR for name, times in self.quantiles.items()}

    def reasons(self, mean: float, gap: float) -> list[str]:
        """Say why the log's mean is not that of the model from now on, which has a `mean` and a `gap` between arrivals.

        The ratio of the two means is split into factors. The largest are told, until under 5% is left unexplained.
        """
        ratio = (mean + 1) / (self.mean + 1)
        misfit = max(self.fidelity.cycle_time_ratio, 0.001) if self.fidelity else 1.0
        missing = f"The model misses this log: its cases take {misfit:.2f} times as long on the same arrivals."
        factors = self.factors | {missing: misfit}
        factors[self._about_the_future(self.gap / gap, is_slower=ratio > 1)] = ratio / np.prod(list(factors.values()))
        shares = {reason: np.log(factor) * np.sign(ratio - 1) for reason, factor in factors.items()}
        told: list[str] = []
        while abs(np.log(ratio)) - sum(shares[reason] for reason in told) > np.log(_NOTABLE):
            told.append(max(shares.keys() - told, key=lambda reason: shares[reason]))
        return told

    def _about_the_future(self, demand: float, *, is_slower: bool) -> str:
        if is_slower and not self.has_weekend:
            return "The log has no weekend in it. The model runs for whole weeks, so some of its cases wait over one."
        sentence = "The model goes on from the log's end, with the demand, staff and waits of that time."
        if (demand if is_slower else 1 / demand) < _NOTABLE_DEMAND:
            return sentence
        return f"{sentence} It has {abs(demand - 1):.0%} {'more' if is_slower else 'fewer'} arrivals than the log."


def require_same_process(model: Model, log: Events) -> None:
    """Refuse a log if most of its events are of activities that the model lacks."""
    is_known = np.array([bool(model.process.tasks_named(name)) for name in log.activities])
    if is_known[log.activity].mean() < 0.5:
        unknown = [name for name, known in zip(log.activities, is_known, strict=True) if not known]
        raise InputError(
            f"This log seems to be of another process: {1 - is_known[log.activity].mean():.0%} of its events are of "
            f"activities that the model lacks ({some(unknown, 3)}). Check --activity-column, or discover a new model."
        )


def _is_learnt_from(model: Model, export: Export) -> bool:
    """Recognise a model's own log: it ends when the model's track record does, and has the same life table."""
    record, arrival = model.track_record, export.events.arrival
    if not (record and abs(arrival[-1] - (model.learnt_until or 0)) < 1):
        return False
    return np.allclose(export.cycle_times(record.until), record.cycle_times, atol=1)


def _fidelity(model: Model, log: Events, boundaries: Boundaries) -> Fidelity:
    """Check a model against a log in which recent cases count most, since a model holds only the present."""
    from bps_core.discovery.evidence.log import Evidence
    from bps_core.discovery.self_check import check_fidelity

    log = log.of_cases(log.bounds[1:] > len(log) - _MOST_EVENTS)
    edges = find_edges(log, boundaries)
    return check_fidelity(model, Evidence(log, model.process, edges), edges.trusted * recency_weights(log.cases))


def _mean(quantiles: Series) -> float:
    return float(np.trapezoid(quantiles, LEVELS))


def _has_weekend(begin: float, end: float, timezone: str) -> bool:
    first_day, last_day = to_wall(np.array([begin, end]), timezone) // DAY
    return bool(first_day % 7 + last_day - first_day >= _SATURDAY)
