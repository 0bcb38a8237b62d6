"""Sets the work in progress with which a run begins."""

from dataclasses import dataclass, replace

from bps_core.discovery.estimators.estimator import Draft, Estimator, part
from bps_core.discovery.self_check import open_work_at


@dataclass(frozen=True)
class OpenWork(Estimator):
    """Sets the cases that were open at the log's last arrival. They matter only if work takes time."""

    open_work: bool = part("A run begins with the cases that were open when the log ended.")

    def fit(self, draft: Draft) -> Draft:
        if not (self.open_work and draft.has_queues and draft.work.any()):
            return draft
        state = open_work_at(draft.log, float(draft.log.events.arrival.max()), tuple(dict(draft.model.assignments())))
        return replace(draft, model=replace(draft.model, open_work=state))
