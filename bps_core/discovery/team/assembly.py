"""Giving a model what its log shows of the teams."""

from collections.abc import Iterable
from dataclasses import replace

from bps_core.base.errors import some
from bps_core.discovery.prepared import Prepared
from bps_core.discovery.team.calibration import Fit
from bps_core.discovery.team.habits import with_habits
from bps_core.discovery.team.readings import Accounts, accounts_of
from bps_core.discovery.team.roles import find_roles
from bps_core.discovery.team.sampling import sampling_errors
from bps_core.discovery.team.teams import Team, learn_teams
from bps_core.model.model import Allocation, Model

_MOST_ERROR = 0.2  # of a team's elasticity, for its backlog to have been seen often
_MOST_MISFIT = 3.0
_UNDECIDED = (
    "The log cannot tell how much of the waiting before {} is a queue, which more staff would shorten, "
    "and how much is outside. A what-if's interval covers both."
)
_DURATIONS_FROM_GAPS = (
    "The log has no starts for some activities. The durations of {} are the gaps between one person's events while "
    "work was waiting, and include whatever else that person did. Any other activity without starts takes no time, "
    "and its waiting does not change with staff or demand."
)


def with_teams(model: Model, log: Prepared, habits: bool = True) -> Model:
    """Habits rest on evidence of their own, and not on tuning, whose score a queue's luck would decide."""
    roles = dict(zip((each.id for each in log.performers), log.once(find_roles), strict=True))
    model = replace(model, resources=tuple(replace(each, pool=roles.get(each.id, "")) for each in model.resources))
    if log.on_trial:
        return model
    habits &= model.allocation == Allocation.FIRST_FREE
    teams, accounts = (log.once(learn_teams), log.once(_accounts)) if habits else ([], [])
    for team in teams:
        model = with_habits(model, log, team, team.fit.habits) if team.fit else model

    def caveat(topic: str, sentence: str, activities: Iterable[int]) -> dict[str, str]:
        names = [log.events.activities[code] for code in activities]
        return {topic: sentence.format(some(names, 3))} if names else {}

    undecided = (code for each in accounts for code in each.undecided)
    estimated = (code for each in teams if each.fit for code in each.fit.habits.durations)
    caveats = caveat("waiting", _UNDECIDED, undecided) | caveat("durations", _DURATIONS_FROM_GAPS, estimated)
    uncertainty = replace(sampling_errors(log, model), teams=tuple(each.readings for each in accounts))
    return replace(model, uncertainty=uncertainty, caveats=model.caveats | caveats)


def has_shared_queue(log: Prepared) -> bool:
    """Whether some people often have a backlog that they evidently share, so that whoever is free first takes work."""
    return any(_shows_sharing(team, team.fit) for team in log.once(learn_teams) if team.fit)


def _shows_sharing(team: Team, fit: Fit) -> bool:
    """Work that waits for one particular person looks like an outside wait, so with those the fit has to be close."""
    is_often_seen = team.seen.elasticity.error < _MOST_ERROR or bool(fit.habits.batching)
    is_plain = not fit.habits.outside or fit.misfit < _MOST_MISFIT
    return len(team.members.performers) > 1 and is_often_seen and is_plain


def _accounts(log: Prepared) -> list[Accounts]:
    return [accounts for team in log.once(learn_teams) if (accounts := accounts_of(log, team))]
