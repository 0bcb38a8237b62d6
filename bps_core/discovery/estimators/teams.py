"""Teams: roles, and the habits that turn an apparent outside wait into a queue."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, combinations
from typing import Self

import numpy as np

from bps_core.base.errors import some
from bps_core.base.replication import on_threads
from bps_core.base.settings import Settings
from bps_core.discovery.caveats import UNCHANGING
from bps_core.discovery.estimators.estimator import Draft, Estimator, Period
from bps_core.discovery.evidence.log import Evidence, remembered
from bps_core.discovery.team.alternatives import accounts_of
from bps_core.discovery.team.habits import by_task, resource_ids, with_habits
from bps_core.discovery.team.held_out import outside_errors, queue_errors
from bps_core.discovery.team.load_check import load_check
from bps_core.discovery.team.roles import find_roles
from bps_core.discovery.team.sampling import sampling_errors
from bps_core.discovery.team.teams import Team, learn_teams, own_queues_rule
from bps_core.model.model import Allocation

_MOST_QUEUES = 8  # whose every combination is a candidate
_UNDECIDED = (
    "The log cannot tell how much of the waiting before {} is a queue, which more staff would shorten, "
    "and how much is outside. A what-if's interval covers both."
)
_DURATIONS_FROM_GAPS = (
    "The log has no starts for some activities. The durations of {} are the gaps between one person's events while "
    "work was waiting, and include whatever else that person did. Any other activity without starts takes no time, "
    "and its waiting does not change with staff or demand."
)


@dataclass(frozen=True)
class Teams(Estimator):
    """Sets each resource's role, the habits of the teams whose waiting is a queue, and the model's uncertainty.

    Origins leave habits out: a queue's luck would decide a whole run's score.
    """

    teams: bool = True
    skills: bool = False  # who may take a case depends on an attribute, in the teams that show it
    outside: tuple[int, ...] = ()  # the teams, by number, whose waiting stays outside though a queue could fit it

    def fit(self, draft: Draft) -> Draft:
        log, model = draft.log, draft.model
        roles = dict(zip((each.id for each in log.performers), find_roles(log), strict=True))
        model = replace(model, resources=tuple(replace(each, pool=roles.get(each.id, "")) for each in model.resources))
        if log.on_trial:
            return replace(draft, model=model)
        teams = self._teams(draft)
        accounts = list(filter(None, on_threads(partial(_accounts, log), teams)))
        for team in teams:
            model = with_habits(model, log, team, team.fit.habits, draft.attributes) if team.fit else model
        if model.allocation >= Allocation.SHARES:
            shared = (each.members.activities.tolist() for each in teams if each.fit and not each.has_own_queues)
            model = replace(model, shared_queues=tuple(by_task(log, dict.fromkeys(chain(*shared)))))

        def caveat(topic: str, sentence: str, activities: Iterable[int]) -> dict[str, str]:
            names = [log.events.activities[code] for code in activities]
            return {topic: sentence.format(some(names, 3))} if names else {}

        undecided = (code for each in accounts for code in each.undecided)
        estimated = (code for each in teams if each.fit for code in each.fit.habits.durations)
        caveats = caveat("waiting", _UNDECIDED, undecided) | caveat("durations", _DURATIONS_FROM_GAPS, estimated)
        if "waiting" in caveats and "durations" in model.caveats:  # the two must not contradict each other
            caveats.setdefault("durations", model.caveats["durations"].replace(UNCHANGING, ""))
        by_waiting = sorted(teams, key=lambda each: -each.seen.waits.sum())
        checks = filter(None, on_threads(lambda each: _load_check(log, each, _name(log, each, roles)), by_waiting))
        readings = tuple(each.readings for each in accounts)
        uncertainty = replace(sampling_errors(log, model), teams=readings, checks=tuple(checks))
        return replace(draft, model=replace(model, uncertainty=uncertainty, caveats=model.caveats | caveats))

    def candidates(self, draft: Draft) -> Sequence[Self]:
        """A queue comes first: it explains all of a team's waits by two or three numbers."""
        found = []
        for skills in (False, True):
            teams = replace(self, skills=skills)._teams(draft)
            queues = [number for number, each in enumerate(teams) if each.may_wait_outside][:_MOST_QUEUES]
            choices = (each for count in range(len(queues) + 1) for each in combinations(queues, count))
            if not skills or any(each.skills for each in teams):
                found += [replace(self, skills=skills, outside=each) for each in choices]
        return found

    def losses(self, draft: Draft, period: Period) -> Sequence[float]:
        """Return the CRPS of the teams' waits, for a mean case."""
        events, losses = draft.log.events, np.zeros(len(period.blocks))
        for team, at_most in zip(self._teams(draft), Teams(self.teams, skills=True)._teams(draft), strict=True):
            if at_most.fit:
                is_known = events.start[team.rows] < period.at
                errors = queue_errors(team) if team.fit else outside_errors(team, is_known)
                losses += [
                    errors[each[events.case[team.rows]] & team.seen.counted].sum() / each.sum()
                    for each in period.blocks
                ]
        return list(losses)

    def fallback(self) -> Self:
        return replace(self, teams=False)

    def settings(self) -> Settings:
        return {"teams": self.teams, "skills": self.skills}

    def _teams(self, draft: Draft) -> list[Team]:
        """Return the teams. Only those keep their fit whose queue the model is to have, and can have."""
        model, teams = draft.model, []
        for number, team in enumerate(learn_teams(draft.log) if self.teams and draft.has_queues else ()):
            if self.skills and team.skilled and team.skilled.attribute in model.case_attributes:
                team = team.skilled
            # Beside people with queues of their own, a team that shares one is exempt from the shares.
            is_allocated_so = (
                own_queues_rule(draft.log) is not None
                if model.allocation >= Allocation.SHARES
                else model.allocation == Allocation.FIRST_FREE and not team.has_own_queues
            )
            teams.append(team if is_allocated_so and number not in self.outside else team.unproved)
        return teams


def _name(log: Evidence, team: Team, roles: dict[str, str]) -> str:
    """Return the role that does most of a team's work."""
    ids = resource_ids(log, team)
    return Counter(roles[ids[who]] or ids[who] for who in team.seen.work.served.person.tolist()).most_common(1)[0][0]


_accounts, _load_check = remembered(accounts_of), remembered(load_check)
