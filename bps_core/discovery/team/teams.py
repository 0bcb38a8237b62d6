"""Learn what a log shows of each team, and decide whether that proves its waiting to be a queue."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bps_core.base.clock import DAY, HOUR, wall_offset
from bps_core.base.compiled import Array
from bps_core.base.progress import progress
from bps_core.discovery.evidence.context import usable
from bps_core.discovery.evidence.duty import read_calendars
from bps_core.discovery.evidence.log import Evidence, remembered
from bps_core.discovery.evidence.tenures import tenures
from bps_core.discovery.evidence.usable_attributes import known_at_arrival
from bps_core.discovery.significance import critical, is_clear
from bps_core.discovery.team.backlog import Backlog
from bps_core.discovery.team.batches import find_batching, sizes_together
from bps_core.discovery.team.calibration import Fit, calibrate
from bps_core.discovery.team.capacity import Multitasking, find_multitasking
from bps_core.discovery.team.order import Ranking, find_discipline, find_ranking, is_assigned
from bps_core.discovery.team.own_queues import can_be_laid_out, end_to_end
from bps_core.discovery.team.patience import GivingUp, find_giving_up, patience_of
from bps_core.discovery.team.presence import find_presence
from bps_core.discovery.team.replica import Behaviour, Replica
from bps_core.discovery.team.skills import TeamSkills, find_skills
from bps_core.discovery.team.work import Members, Work, find_teams
from bps_core.logs.events import NOBODY
from bps_core.model.model import UNLIMITED
from bps_core.model.service import Batching, Discipline

ACTIVITY = ""  # stands for an attribute's name where the priority goes by the activity

_FEWEST_ITEMS, _MOST_ITEMS = 100, 20_000  # of a longer log, the latest count
_MOST_PEOPLE = 300
_LONGEST_SPAN = 730 * DAY
_MOST_EDGE = 0.15  # the most of the span that is cut from its start, and of the items that may begin a case
_QUEUE_ELASTICITY = 0.5  # halfway between a queue and an outside wait
_OUTSIDE_ELASTICITY = 0.9  # from which a team is plainly never the limit
_MOST_ELASTICITY = 0.75  # that the log may leave open for a rate that levels off
_MOST_ERROR = 0.13  # of the elasticity; with more, a backlog that never empties proves nothing
_CLOSE = 0.35  # a fit is close if its misses are under this share of those allowed
_MOST_MISSES = {"wait": 0.5, "calm backlog": 0.7, "spread of backlog": 0.7, "time a task": 0.15}


@dataclass(frozen=True, eq=False)
class Team:
    members: Members
    rows: Array  # the event behind each of its items
    logged: Backlog
    multitasking: Multitasking
    replica: Replica
    giving_up: list[GivingUp]
    ranking: Ranking | None
    fit: Fit | None = None  # only if a queue reproduces its backlog
    has_own_queues: bool = False  # then `logged` has its people's queues end to end
    skills: TeamSkills | None = None
    is_undecided: bool = False  # a queue is neither proved nor ruled out

    @property
    def work_per_item(self) -> float:
        """Return the mean seconds of a person's whole attention that an item takes, by the log or else by the fit."""
        if self.fit and self.fit.behaviour.durations:
            return float(np.mean([time.mean for time in self.fit.behaviour.durations.values()]))
        person = self.logged.work.served.person
        seconds, capacity = self.multitasking.seconds, self.multitasking.capacity
        return float(np.mean(seconds / (1 if self.multitasking.shares_time else capacity[person])))


@remembered
def learn_teams(log: Evidence, by_skills: bool) -> list[Team]:
    """Return the teams of which the log shows enough."""
    if not np.any(log.wall_end % HOUR):  # dates alone show no gaps
        return []
    found, teams = find_teams(log), []
    for number, members in enumerate(found):
        progress("Learning how teams work", number, len(found))
        is_department = any(log.performers[who].capacity == UNLIMITED for who in members.performers)
        if len(members.performers) <= _MOST_PEOPLE and not is_department and (team := _team(log, members, by_skills)):
            teams.append(team)
    return teams


def _team(log: Evidence, members: Members, by_skills: bool) -> Team | None:
    events, giving_up = log.events, find_giving_up(log, members)
    rows, work = _work(log, members, giving_up)
    served = work.served
    if len(served) < _FEWEST_ITEMS or np.ptp(work.enable) < HOUR:
        return None
    members = members._replace(activities=np.unique(served.activity))
    rows, work = (rows[kept := np.isin(work.activity, members.activities)]), work.take(kept)
    found = {code: find_batching(served, code) for code in members.activities.tolist() if work.has_starts}
    batching = {code: rule for code, rule in found.items() if rule}
    columns = {name: column[events.case[rows]] for name, column in _attributes(log).items()}
    skills = find_skills(work, len(members.performers), columns) if by_skills else None
    # Specialists overtake one another too, so only the work of one kind tells whether each person has a queue.
    alike = work.take(skills.kind == pd.Series(skills.kind).mode()[0]).served if skills else served
    is_each_alone = work.has_starts and not batching and is_assigned(alike)
    calendars = read_calendars(log)
    employed = tenures(log)[members.performers] + wall_offset(float(events.start[0]), events.timezone)
    span, calendars = _span(log, served), [calendars[who] for who in members.performers]
    presence = find_presence(served, calendars, employed, span, is_held=bool(batching), is_assigned=is_each_alone)
    if is_laid_out := is_each_alone and can_be_laid_out(work, presence):
        order, work, presence = end_to_end(work, presence)
        rows, served, span = rows[order], work, (float(work.enable[0]), float(work.enable[-1]))
        columns = {name: column[order] for name, column in columns.items()}
    logged = Backlog(work, presence, span, work.has_starts)
    if (logged.counted & work.is_served).sum() < _FEWEST_ITEMS / 2 or not logged.levels.any():
        return None

    in_parallel = np.isin(served.activity, [code for code, rule in batching.items() if rule.parallel])
    multitasking = find_multitasking(served, presence, np.where(in_parallel, sizes_together(served), 1))
    team = Team(members, rows, logged, multitasking, Replica(logged, multitasking), giving_up, None, None, is_laid_out)
    if (is_ruled_out := _rules_a_queue_out(logged, batching)) or is_each_alone != is_laid_out:
        return replace(team, is_undecided=not is_ruled_out)

    is_first = log.replay.enabled_by[rows] >= len(events)  # in its case, so that the log hides its wait
    if not work.has_starts and is_first.mean() > _MOST_EDGE:  # and its work too
        return replace(team, is_undecided=_rate_levels_off(logged))
    ranking = find_ranking(logged, columns | {ACTIVITY: work.activity.astype(object)}, ~is_first)
    level = ranking.level if ranking else np.zeros(len(work), int)
    arrival, disciplines, patience = events.arrival[events.case[rows]], {}, {}
    for code in members.activities.tolist():
        items = work.activity == code
        if work.has_starts and code not in batching:
            disciplines[code] = find_discipline(work.take(items), level[items], arrival[items])
        if not work.is_served[items].all():
            patience[code] = patience_of((work.start - work.enable)[items], ~work.is_served[items])
    disciplines = {code: rule for code, rule in disciplines.items() if rule != Discipline.OLDEST_FIRST}
    known = Behaviour(patience=patience, batching=batching, disciplines=disciplines)
    team = _with_fit(replace(team, ranking=ranking), known)
    if skills and not is_each_alone:
        skilled = _with_fit(replace(team, replica=Replica(logged, multitasking, skills), skills=skills), known)
        if skilled.fit and (not team.fit or is_clear(team.fit.errors - skilled.fit.errors)):
            return skilled
    return team


def _rules_a_queue_out(logged: Backlog, batching: dict[int, Batching]) -> bool:
    """Tell whether work gets done in proportion to the backlog, or nobody is seen at work with a backlog."""
    elasticity, error = logged.elasticity
    if not batching and elasticity - critical() * error > _OUTSIDE_ELASTICITY and logged.calm_level >= 1:
        return True
    return not logged.work.has_starts and len(logged.gaps.gap) < _FEWEST_ITEMS / 2


def _with_fit(team: Team, known: Behaviour) -> Team:
    fit = _proven_fit(team.replica, known)
    if known.batching and not any(rule.parallel for rule in known.batching.values()):
        # Outside waits that end overnight can pass for a batch each morning.
        other = _proven_fit(team.replica, replace(known, batching={}))
        fit = other if fit is None or (other and other.beats(fit)) else fit
    return replace(team, fit=fit, is_undecided=fit is None and _rate_levels_off(team.logged))


def _rate_levels_off(logged: Backlog) -> bool:
    """Tell whether a longer backlog plainly gets no more done, which no outside wait can explain."""
    elasticity, error = logged.elasticity
    return elasticity < _QUEUE_ELASTICITY and elasticity + critical() * error < _MOST_ELASTICITY


def _proven_fit(replica: Replica, known: Behaviour) -> Fit | None:
    """Return the fit if it proves a queue. Lost time can explain any wait, so it needs more than resemblance."""
    logged = replica.logged
    levels_off = _rate_levels_off(logged) or (not logged.work.has_starts and logged.goes_to_the_free)
    # A backlog that stays at about one length fits any wait, given the lost time for a load of 100%.
    is_telling = logged.empties or bool(known.batching) or logged.elasticity.error < _MOST_ERROR
    if not ((is_telling or levels_off) if logged.work.has_starts else is_telling and levels_off):
        return None
    fit = calibrate(replica, known)
    behaviour, miss = fit.behaviour, max(abs(fit.misses[name]) / most for name, most in _MOST_MISSES.items())
    is_close = miss < _CLOSE and abs(fit.misses["elasticity"]) < max(_CLOSE, critical() * logged.elasticity.error)
    is_proved = miss <= 1
    if behaviour.wrap_up or behaviour.other_work or behaviour.durations:
        is_proved &= is_telling and (levels_off or is_close) and (fit.has_busy_times or not behaviour.outside)
    # Outside waits shuffle the order in which work comes, so that is no evidence of the order of service.
    disciplines = {code: rule for code, rule in behaviour.disciplines.items() if code not in behaviour.outside}
    return replace(fit, behaviour=replace(behaviour, disciplines=disciplines)) if is_proved else None


def _work(log: Evidence, members: Members, giving_up: list[GivingUp]) -> tuple[Array, Work]:
    events, activity = log.events, log.events.activity.astype(int)
    place = np.full(len(log.performers), NOBODY)
    place[members.performers] = np.arange(len(members.performers))
    person, end = place[log.performer], log.wall_end.copy()
    belongs = np.isin(activity, members.activities) & (person != NOBODY)
    for left in giving_up:
        belongs[left.rows], activity[left.rows], person[left.rows] = True, left.awaited, NOBODY
        end[left.rows] = log.wall_start[left.rows]
    rows = np.flatnonzero(belongs)
    rows = rows[np.argsort(log.wall_enable[rows], kind="stable")][-_MOST_ITEMS:]
    rows = rows[events.enable[rows] > events.enable[rows[-1]] - _LONGEST_SPAN]
    start = np.maximum(log.wall_start, log.wall_enable)
    return rows, Work(activity, person, log.wall_enable, start, np.maximum(end, start)).take(rows)


def _span(log: Evidence, work: Work) -> tuple[float, float]:
    """Return the time from when the cases that the log lacks have mostly left until its last case arrives."""
    events = log.events
    last_arrival = log.wall_start[events.bounds[:-1]].max()
    begin, end = work.enable[0], min(work.enable[-1], last_arrival)
    warm_up = min(np.quantile(events.finish - events.arrival, 0.9), _MOST_EDGE * max(end - begin, 0))
    return begin + warm_up, max(end, begin)


@remembered
def _attributes(log: Evidence) -> dict[str, Array]:
    known = known_at_arrival(log.events, usable(log))
    return {name: known[name].to_numpy(float if known[name].dtype.kind == "f" else object) for name in known}


def has_shared_queue(log: Evidence) -> bool:
    """Tell whether some people often have a backlog that they share."""
    return any(
        (team.logged.elasticity.error < _MOST_ERROR or team.fit.behaviour.batching) and not team.fit.behaviour.outside
        for team in learn_teams(log, True)
        if team.fit and not team.has_own_queues and len(team.members.performers) > 1
    )


def own_queues_rule(log: Evidence) -> str | None:
    """If some people evidently have a queue each, return the rule of allocation by which work comes to them."""
    if not (teams := [team for team in learn_teams(log, True) if team.fit and team.has_own_queues]):
        return None
    rows = max((team.rows for team in teams), key=len)
    who = log.performer[rows[np.argsort(log.wall_enable[rows], kind="stable")]]
    by_lot = np.sum((np.bincount(who) / len(who)) ** 2)  # the chance that one person gets two items in a row
    return "rotation" if np.mean(who[1:] == who[:-1]) < by_lot / 2 else "shares"
