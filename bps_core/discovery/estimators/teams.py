"""Teams: which of them have a queue, how they serve it, and what the log leaves open about that."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bps_core.base.compiled import Array
from bps_core.base.errors import some
from bps_core.base.replication import on_threads
from bps_core.discovery.estimators.estimator import Draft, Estimator, part
from bps_core.discovery.evidence.context import usable
from bps_core.discovery.evidence.log import Evidence, remembered
from bps_core.discovery.evidence.waiting import outside_waits
from bps_core.discovery.team.alternatives import explain_waiting
from bps_core.discovery.team.load_check import load_check
from bps_core.discovery.team.roles import find_roles
from bps_core.discovery.team.sampling import sampling_errors
from bps_core.discovery.team.teams import Team, learn_teams, own_queues_rule
from bps_core.discovery.team.to_model import with_service
from bps_core.model.model import Allocation

_NO_QUEUES = "In this model nothing waits for a resource. It cannot tell what a change in staff or hours would do."
_UNDECIDED = (
    "The log cannot tell how much of the waiting before {} is a queue, which more staff would shorten, "
    "and how much is outside. A what-if's interval covers both."
)
_DURATIONS_FROM_GAPS = (
    "The log has no starts for some activities. The durations of {} are the gaps between one person's events while "
    "work was waiting, and include whatever else that person did. Any other activity without starts takes no time."
)


@dataclass(frozen=True)
class Teams(Estimator):
    """Hands on the teams. Only those keep their fit whose queue the rule of allocation can give."""

    queues: bool = part("Work waits for resources. Without that, everyone is always free and all waiting is outside.")
    teams: bool = part("A team whose waiting is a queue may lose time, work in batches and have priorities.")
    skills: bool = part("In such a team, who may take a case can depend on an attribute.")

    def fit(self, draft: Draft) -> Draft:
        log, model = draft.log, draft.model
        if not self.queues:
            return replace(
                draft, model=replace(model, caveats=model.caveats | {"queues": _NO_QUEUES}), has_queues=False
            )

        def as_allocated(team: Team) -> Team:
            if model.allocation >= Allocation.SHARES:  # beside people with own queues, a team may still share one
                return team if own_queues_rule(log) else replace(team, fit=None)
            return (
                team
                if model.allocation == Allocation.FIRST_FREE and not team.has_own_queues
                else replace(team, fit=None)
            )

        teams = learn_teams(log, self.skills and (bool(draft.attributes) or not usable(log))) if self.teams else []
        return replace(draft, teams=tuple(map(as_allocated, teams)))


def outside_seconds(draft: Draft) -> Array:
    """Return each event's outside wait. In a team with a queue, it is scaled to the mean that the fit leaves."""
    log, seconds = draft.log, outside_waits(draft.log, draft.has_queues).copy()
    for team in draft.teams:
        for code in team.members.activities.tolist() if team.fit else ():
            wait = team.fit.behaviour.outside.get(code) if team.fit else None
            seen = seconds[team.rows[log.events.activity[team.rows] == code]].mean()
            seconds[log.events.activity == code] *= wait.mean / seen if wait and seen else 0
    return seconds


@dataclass(frozen=True)
class Service(Estimator):
    """Sets the teams' orders of service, batches and patience, and frees those that share a queue from the shares."""

    def fit(self, draft: Draft) -> Draft:
        log, model = draft.log, draft.model
        for team in draft.teams:
            model = with_service(model, log, team, team.fit.behaviour, draft.attributes) if team.fit else model
        sharing = (team.members.activities.tolist() for team in draft.teams if team.fit and not team.has_own_queues)
        shared = log.by_task({code: None for codes in sharing for code in codes})
        model = replace(
            model,
            shared_queues=tuple(shared) if model.allocation >= Allocation.SHARES else (),
            shares={
                task: {who: own[who] for who in own if who in model.durations[task]}
                for task, own in model.shares.items()
            },
        )
        return replace(draft, model=model)


@dataclass(frozen=True)
class Alternatives(Estimator):
    """Sets what the log leaves open: sampling errors, and the other explanations of each team's waiting."""

    def fit(self, draft: Draft) -> Draft:
        log, model = draft.log, draft.model
        if log.on_trial:  # none of this bears on a run
            return draft
        explained = list(filter(None, on_threads(partial(_explanations, log), draft.teams)))

        def caveat(topic: str, sentence: str, activities: Iterable[int]) -> dict[str, str]:
            names = [log.events.activities[code] for code in activities]
            return {topic: sentence.format(some(names, 3))} if names else {}

        undecided = (code for explanations in explained for code in explanations.undecided)
        estimated = (code for team in draft.teams if team.fit for code in team.fit.behaviour.durations)
        caveats = caveat("waiting", _UNDECIDED, undecided) | caveat("durations", _DURATIONS_FROM_GAPS, estimated)
        by_waiting = sorted(draft.teams, key=lambda team: -team.logged.waits.sum())
        checks = filter(None, on_threads(lambda team: _load_check(log, team, _name(log, team)), by_waiting))
        teams = tuple(explanations.alternatives for explanations in explained)
        uncertainty = replace(sampling_errors(log, model), teams=teams, checks=tuple(checks))
        return replace(draft, model=replace(model, uncertainty=uncertainty, caveats=model.caveats | caveats))


def _name(log: Evidence, team: Team) -> str:
    """Return the role that does most of a team's work."""
    roles = [find_roles(log)[who] or log.performers[who].id for who in team.members.performers]
    return Counter(np.array(roles)[team.logged.work.served.person].tolist()).most_common(1)[0][0]


_explanations, _load_check = remembered(explain_waiting), remembered(load_check)
