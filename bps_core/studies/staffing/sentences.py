"""Tells the answer of a search for a team in sentences."""

from typing import Any

from bps_core.base.clock import HOUR, format_instant
from bps_core.base.errors import counted, some
from bps_core.report import load_checks
from bps_core.report.findings import listed
from bps_core.report.words import duration, printable, shortened
from bps_core.studies.staffing.answer import Result, Staffing
from bps_core.studies.staffing.form import AS_TODAY
from bps_core.studies.staffing.goal import Measure
from bps_core.studies.staffing.levers import Kind, Lever
from bps_core.studies.staffing.obstacles import Obstacles, Wait

_MOST_WAITS = 3
_NEAR_MISS = 0.25  # the chance from which a cheaper team is worth a word
_SLIGHT_CHANCE = 0.05  # up to which a team is said to miss the goal
_CAUSES = {
    "outside": "the outside wait before {}",
    "off_duty": "the wait for working hours before {}",
    "work": "the work of {}",
    "queue": "{}",
}


def remarks(answer: Staffing) -> list[str]:
    """List what the answer is unsure of."""
    return answer.doubts + load_checks.sentences(answer.model.load_checks)


def verdict(answer: Staffing) -> list[str]:
    """Say which team is recommended or why none is, and how today's does. The first sentence is the headline."""
    team, today = answer.recommended, answer.today
    lines = _recommendation(answer, team) if team else _refusal(answer)
    if not today.recommended:
        lines.append(f"Today's team {_pay(answer, today.cost)}: {_outcome(answer, today.value)}.")
        if today.overloaded:
            lines[-1] += " It has more work than time, so its backlog grows without end."
        elif _reaches(answer, today) and not any(_reaches(answer, other) for other in _front(answer)):
            lines[-1] += " It reaches the goal, but the plan's levers or limits do not allow it."
    return lines


def _recommendation(answer: Staffing, team: Result) -> list[str]:
    goal, more = answer.goal, team.cost - answer.today.cost
    against = f", {abs(more):,.0f} {'more' if more > 0 else 'less'} than today's" if abs(more) >= 0.5 else ""
    changes = differences(answer, team, spelt_out=True)
    what = f"Recommended: {changes}" if changes else "Keep today's team"
    aim = f"no team within {goal.budget:,.0f} a week does better" if goal.budget else f"it meets {_aim(answer)}"
    lines = [
        f"{what}.",
        f"It {_pay(answer, team.cost)}{against}, and {_outcome(answer, team.value)}. "
        f"The chance that {aim} is {chance_of(team.chance)}.",
    ]
    if goal.target is not None and team.chance is not None and team.chance < goal.chance:
        lines.append(f"The log leaves so much open that no team near this cost has a chance of {goal.chance:.0%}.")
    cheaper = [other for other in answer.teams if other.cost < team.cost and (other.chance or 0) >= _NEAR_MISS]
    if cheaper:
        rival = cheaper[0]
        lines.append(f"A team for {team.cost - rival.cost:,.0f} less has a chance of {chance_of(rival.chance)}.")
    if team.overloaded:
        lines.append("In the long run this team has more work than time, so a backlog would build up again.")
    return lines


def _refusal(answer: Staffing) -> list[str]:
    goal, front = answer.goal, _front(answer)
    aim = f"within {goal.budget:,.0f} a week can keep up" if goal.budget else f"can meet {_aim(answer)}"
    headline = f"No team of the plan {aim}."
    if answer.short_of_time and not front:
        reason = f"Even its largest has more work than time for {some(answer.short_of_time)}. Let a lever add to them."
    elif not front:
        reason = "Every team within its limits has more work than time, or loses too many cases. Raise the limits."
    elif goal.budget:
        reason = f"The cheapest that can {_pay(answer, front[0].cost)}."
    else:
        best = front[-1]
        reason = f"The best {_pay(answer, best.cost)}: {_outcome(answer, best.value)}."
        if _reaches(answer, best) or (best.chance or 0) > _SLIGHT_CHANCE:
            reason += (
                f" That is so close to the goal that some runs meet it and others miss it. The team's chance is "
                f"{chance_of(best.chance)}, and {goal.chance:.0%} is asked for."
            )
            # The few runs without queues cannot tell so small a gap.
            left = [f"More staff cannot shorten {_waits(answer.obstacles.unshortened)}."] if answer.obstacles else []
            return [f"No team of the plan is sure enough to meet {_aim(answer)}.", reason, *left]
    return [headline, reason, *(_obstacles(answer, answer.obstacles) if answer.obstacles else [])]


def _front(answer: Staffing) -> list[Result]:
    return [team for team in answer.teams if team.on_front]


def _reaches(answer: Staffing, team: Result) -> bool:
    """Tell whether the mean of a team's runs is at least as good as the goal."""
    goal = answer.goal
    return goal.target is not None and bool(goal.loss(team.value) <= goal.loss(goal.target))


def _obstacles(answer: Staffing, found: Obstacles) -> list[str]:
    outcome, left = _outcome(answer, answer.goal.loss(found.loss)), _waits(found.unshortened)
    if found.loss > answer.goal.loss(answer.goal.target):
        if any(team.gave_up for team in answer.teams):  # those end early, so queues can look quicker than none
            without_queues = f"Even if nothing ever queued and so no case gave up in a queue, {outcome}."
        elif any(answer.goal.loss(team.value) <= found.loss for team in answer.teams):
            without_queues = "Queues add next to nothing to that."
        else:
            without_queues = f"Even if nothing ever queued, {outcome}."
        return [f"{without_queues} More staff cannot shorten {left}."]
    longest = f" The longest queues are at {_waits(found.queues)}." if found.queues else ""
    return [
        f"If nothing ever queued, {outcome}, so wider levers or limits would do.{longest}",
        f"More staff cannot shorten {left}.",
    ]


def _waits(waits: list[Wait]) -> str:
    named = [
        f"{_CAUSES[wait.cause].format(some([wait.activity]))} ({duration(wait.hours * HOUR)}{' a case' * (place == 0)})"
        for place, wait in enumerate(waits[:_MOST_WAITS])
    ]
    return listed(named) if named else "anything"


def _aim(answer: Staffing) -> str:
    goal = answer.goal
    assert goal.target is not None
    if goal.measure == Measure.CYCLE_TIME:
        return f"the goal of {goal.time}"
    if goal.measure == Measure.BACKLOG:
        return f"the goal of at most {counted(int(goal.target), 'open case')} by {_date(answer)}"
    return f"the goal of {100 * goal.target:g}% " + (f"by {_date(answer)}" if goal.has_date else f"within {goal.time}")


def _outcome(answer: Staffing, value: float) -> str:
    cases = f"the open cases and those up to {_date(answer)}" if answer.from_today else "cases"
    match answer.goal.measure:
        case Measure.WITHIN:
            return f"{value:.1%} of {cases} end within {answer.goal.time}"
        case Measure.CLEAR_BY:
            return f"{value:.1%} of the open cases end by {_date(answer)}"
        case Measure.BACKLOG:
            return f"{counted(round(value), 'case', 'is/are')} open on {_date(answer)}"
    return f"{cases} take {duration(value * HOUR, answer.shortest_cycle_time)} on average"


def _date(answer: Staffing) -> str:
    assert answer.from_today is not None
    return format_instant(*answer.from_today)[:16].replace("T", " ").removesuffix(" 00:00")


def _pay(answer: Staffing, cost: float) -> str:
    return f"costs {cost:,.0f} a week" if answer.has_costs else f"is on duty for {cost:,.0f} hours a week"


def chance_of(chance: float | None) -> str:
    return "" if chance is None else "over 99%" if chance > 0.99 else "under 1%" if chance < 0.01 else f"{chance:.0%}"


def differences(answer: Staffing, team: Result, *, spelt_out: bool) -> str:
    """Say how a team differs from today's."""
    parts = []
    for lever in answer.plan.levers:
        name = printable(lever.label) if spelt_out else shortened(lever.label, 24)
        setting, before = setting_of(lever, team), setting_of(lever, answer.today)
        if setting in (before, AS_TODAY) or (lever.kind == Kind.LEARN and not setting):
            continue
        more = setting - before if lever.kind == Kind.HEADCOUNT else 0
        phrases = {
            Kind.HEADCOUNT: f"{setting} of {name} (today {before})" if spelt_out else f"{name} {more:+}",
            Kind.SHIFTS: f"{name} on {setting}",
            Kind.LEARN: f"{setting} of {printable(lever.title)}",
            Kind.ORDER: f"{name} {setting}",
            Kind.BATCH: f"{name} in batches of {setting}" if setting != 1 else f"{name} without batches",
        }
        parts.append(phrases[lever.kind])
    return "" if not parts else listed(parts) if spelt_out else ", ".join(parts)


def setting_of(lever: Lever, team: Result) -> Any:
    return team.headcount[lever.label] if lever.kind == Kind.HEADCOUNT else team.settings.get(lever.title, AS_TODAY)
