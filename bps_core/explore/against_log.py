"""A model beside a log that the user opens with it, which may be a history or only the cases under way."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bps_core.base.clock import HOUR
from bps_core.base.compiled import Array
from bps_core.base.names import activity_key
from bps_core.base.progress import progress
from bps_core.discovery.kaplan_meier import KaplanMeier
from bps_core.engine.simulator import Simulator
from bps_core.logs.edges import find_edges
from bps_core.logs.events import Events
from bps_core.model.fidelity import Fidelity
from bps_core.model.model import Model
from bps_core.simulation.process_map import EDGE, ProcessMap

LEVELS = np.linspace(0, 0.99, 100)  # of the quantiles

_LEAST_FINISHED = 0.5  # the share of the cases that seem to have ended, in a history
_MOST_EVENTS = 300_000  # a long log's first cases stand for it


@dataclass(frozen=True)
class Likeness:
    """The quantiles of the cycle time in hours: in a log, and in a run on its arrivals."""

    real: Array
    simulated: Array
    fidelity: Fidelity

    @classmethod
    def of(cls, model: Model, log: Events) -> Self:
        """A model that comes without a verdict on its fidelity is checked here."""
        progress("Running the model on the log's arrivals")
        log = log.ordered()
        edges = find_edges(log)
        # Open cases count as in discovery's check, or the log would look quicker than the model.
        estimate = KaplanMeier.fit(edges.age, edges.unfinished, edges.trusted * 1.0)
        real = np.quantile(estimate.completed(edges.age), LEVELS, weights=estimate.weight, method="inverted_cdf")
        first = log.first_cases(log.cases * _MOST_EVENTS / len(log))
        simulated = Simulator(model).run(first.arrival, seed=0).events
        fair = edges.trusted[simulated.case_ids]
        ours = np.quantile((simulated.finish - simulated.arrival)[fair if fair.any() else slice(None)], LEVELS)
        return cls(real / HOUR, ours / HOUR, model.fidelity or _checked(model, first))


def is_history(log: Events, process: ProcessMap) -> bool:
    """Whether most cases seem to have ended: their last activity is over, and the model's cases can end with it."""
    log = log.ordered()
    last = log.bounds[1:] - 1
    endings = np.array([process.flows[number, EDGE] for number in range(len(process.activities))])
    in_model = dict(zip(map(activity_key, process.activities), endings / max(endings.sum(), 1), strict=True))
    in_log = np.bincount(log.activity[last], ~np.isnan(log.end[last]), len(log.activities)) / log.cases
    # As much of the log as the model's endings can account for. Open cases stop at other activities.
    shared = sum(
        min(in_model.get(activity_key(name), 0.0), each) for name, each in zip(log.activities, in_log, strict=True)
    )
    return bool(shared > _LEAST_FINISHED)


def _checked(model: Model, log: Events) -> Fidelity:
    from bps_core.discovery.evidence.log import Evidence
    from bps_core.discovery.self_check import check_fidelity

    return check_fidelity(model, Evidence(log, model.process))
