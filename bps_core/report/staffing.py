"""The answer of a search for a team: in sentences, as a table and as a plot."""

import numpy as np

from bps_core.base.clock import HOUR, format_instant
from bps_core.base.errors import counted, some
from bps_core.experiments.staffing.answer import Result, Staffing
from bps_core.experiments.staffing.goal import Measure
from bps_core.experiments.staffing.levers import AS_TODAY, Kind, Lever
from bps_core.experiments.staffing.obstacles import Obstacles, Wait
from bps_core.report.canvas import ACCENT, INK, MUTED, WARM, new_axes, png
from bps_core.report.findings import Findings
from bps_core.report.page import Figure, Section, Table, number
from bps_core.report.process_map import map_section
from bps_core.report.words import duration, printable, shortened, unit_for

_MOST_ROWS, _MOST_COLUMNS_OF_LEVERS, _MOST_WAITS = 14, 4, 3
_NEAR_MISS = 0.25  # the chance from which a cheaper team is worth a word
_CAUSES = {
    "outside": "waiting on others before {}",
    "off_duty": "waiting for working hours before {}",
    "work": "the work of {}",
    "queue": "{}",
}


def findings(answer: Staffing) -> Findings:
    searched = (
        f"The levers span {counted(answer.allowed, 'team')}, of which {answer.dropped:.0%} have more work than time "
        f"and need no run. The search simulated {len(answer.others):,} in {answer.runs:,} runs."
    )
    caption = "Grey teams had a first look. The front was run again on fresh seeds; bars are 95% intervals."
    sections = [Section("The front", searched, figures=[Figure(front_plot(answer), caption)])]
    if len(answer.teams) > _MOST_ROWS:
        sections.append(Section("Every team of the front", tables=[table_of(answer, answer.teams)]))
    whose = "the recommended team" if answer.recommended else "the best team"
    sections.append(map_section(answer.process_map, f"Where the time goes with {whose}"))
    return Findings(answer.rows(), table(answer), sentences(answer), sections)


def sentences(answer: Staffing) -> list[str]:
    """The recommendation, or why there is none; then today's team, and what the answer is unsure of."""
    team, today = answer.recommended, answer.today
    lines = _recommendation(answer, team) if team else _refusal(answer)
    if not today.recommended:
        overloaded = " It has more work than time, so its backlog grows without end." * today.overloaded
        lines.append(f"Today's team {_pay(answer, today.cost)}: {_outcome(answer, today.value)}.{overloaded}")
    return lines + answer.doubts


def table(answer: Staffing) -> Table:
    """A long front is thinned, but not next to the recommended team."""
    teams = answer.teams
    near = {place + step for place, each in enumerate(teams) if each.recommended for step in (-2, -1, 0, 1)}
    kept = near | {teams.index(answer.today)}
    kept |= set(np.linspace(0, len(teams) - 1, _MOST_ROWS - len(kept)).round().astype(int).tolist())
    return table_of(answer, [each for place, each in enumerate(teams) if place in kept or len(teams) <= _MOST_ROWS])


def front_plot(answer: Staffing) -> bytes:
    header, scale = measure_unit(answer)
    axes = new_axes(cost_header(answer).capitalize(), header.capitalize(), height=3.4)
    front = [each for each in answer.teams if each.on_front]
    if answer.others:
        axes.plot(
            *(np.array(answer.others) * (1, scale)).T, ".", color=MUTED, alpha=0.45, markersize=4, markeredgewidth=0
        )
    costs, values, halves = ([getattr(each, key) for each in front] for key in ("cost", "value", "value_half_width"))
    axes.errorbar(
        costs, scale * np.array(values), scale * np.array(halves), fmt=".-", color=ACCENT, lw=1, ds="steps-post"
    )
    for team, name, marker, colour in (
        (answer.today, "today", "s", INK),
        (answer.recommended, "recommended", "*", WARM),
    ):
        if team:
            axes.plot(
                team.cost, scale * team.value, marker, color=colour, ms=13 if marker == "*" else 6, label=name, zorder=5
            )
    goal = answer.goal
    if goal.budget is not None:
        axes.axvline(goal.budget, color=WARM, linewidth=0.9, linestyle="--", label="budget")
    elif goal.target is not None:
        axes.axhline(scale * goal.target, color=WARM, linewidth=0.9, linestyle="--", label="goal")
    shown = scale * np.array([each.value for each in answer.teams] + [goal.target] * (goal.target is not None))
    if not goal.is_share and shown.max() > 8 * shown.min() > 0:
        axes.set_yscale("log")
        axes.set_ylim(shown.min() / 1.25, shown.max() * 1.25)
        axes.yaxis.set_major_formatter("{x:,g}")
    elif np.ptp(shown) > 0:  # the worst of the grey teams would flatten the front
        axes.set_ylim(shown.min() - 0.08 * np.ptp(shown), shown.max() + 0.08 * np.ptp(shown))
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.locator_params(axis="x", nbins=6)
    axes.legend(frameon=False, fontsize=9, loc="lower right" if goal.is_share else "upper right")
    return png(axes)


def _recommendation(answer: Staffing, team: Result) -> list[str]:
    goal, more = answer.goal, team.cost - answer.today.cost
    against = f", {abs(more):,.0f} {'more' if more > 0 else 'less'} than today's" if abs(more) >= 0.5 else ""
    what = "Keep today's team" if team.today else f"Recommended: {differences(answer, team, spelt_out=True)}"
    aim = (
        f"no team within {goal.budget:,.0f} a week does better"
        if goal.budget
        else f"it meets the goal of {_aim(answer)}"
    )
    lines = [
        f"{what}. It {_pay(answer, team.cost)}{against}, and {_outcome(answer, team.value)}. "
        f"The chance that {aim} is {_chance(team.chance)}."
    ]
    if goal.target is not None and team.chance is not None and team.chance < goal.chance:
        lines.append(f"The log leaves so much open that no team near this cost has a chance of {goal.chance:.0%}.")
    cheaper = [each for each in answer.teams if each.cost < team.cost and (each.chance or 0) >= _NEAR_MISS]
    if cheaper:
        rival = cheaper[0]
        lines.append(f"A team for {team.cost - rival.cost:,.0f} less has a chance of {_chance(rival.chance)}.")
    if team.overloaded:
        lines.append("In the long run this team has more work than time, so a backlog would build up again.")
    return lines


def _refusal(answer: Staffing) -> list[str]:
    goal, front = answer.goal, [each for each in answer.teams if each.on_front]
    aim = f"within {goal.budget:,.0f} a week can keep up" if goal.budget else f"can meet the goal of {_aim(answer)}"
    lines = [f"No team of the plan {aim}."]
    if answer.short_of_time:
        lines.append(
            f"Even its largest has more work than time for {some(answer.short_of_time)}. Let a lever add to them."
        )
    elif not front:
        lines.append("Every team within its limits has more work than time, or loses too many cases. Raise the limits.")
    elif goal.budget:
        lines.append(f"The cheapest that can {_pay(answer, front[0].cost)}.")
    else:
        best = front[-1]
        chance = (
            f" Its chance is {_chance(best.chance)}, and {goal.chance:.0%} is asked for."
            if (best.chance or 0) > 0.05
            else ""
        )
        lines.append(f"The best {_pay(answer, best.cost)}: {_outcome(answer, best.value)}.{chance}")
    return lines + (_obstacles(answer, answer.obstacles) if answer.obstacles else [])


def _obstacles(answer: Staffing, found: Obstacles) -> list[str]:
    outcome, left = _outcome(answer, answer.goal.loss(found.loss)), _waits(found.unshortened)
    if found.loss > answer.goal.loss(answer.goal.target):
        return [f"Even if nothing ever queued, {outcome}. Staff cannot shorten {left}."]
    longest = f" The longest queues are at {_waits(found.queues)}." if found.queues else ""
    return [
        f"If nothing ever queued, {outcome}, so wider levers or limits would do.{longest}",
        f"Staff cannot shorten {left}.",
    ]


def _waits(waits: list[Wait]) -> str:
    named = [
        f"{_CAUSES[each.cause].format(some([each.activity]))} ({duration(each.hours * HOUR)}{' a case' * (place == 0)})"
        for place, each in enumerate(waits[:_MOST_WAITS])
    ]
    return _listed(named) if named else "anything"


def _aim(answer: Staffing) -> str:
    goal = answer.goal
    assert goal.target is not None
    if goal.measure == Measure.CYCLE_TIME:
        return duration(goal.target * HOUR)
    if goal.measure == Measure.BACKLOG:
        return f"at most {goal.target:,g} open cases by {_date(answer)}"
    return f"{100 * goal.target:g}% " + (f"by {_date(answer)}" if goal.has_date else f"within {goal.time}")


def _outcome(answer: Staffing, value: float) -> str:
    cases = f"the open cases and those up to {_date(answer)}" if answer.from_today else "cases"
    match answer.goal.measure:
        case Measure.WITHIN:
            return f"{value:.1%} of {cases} end within {answer.goal.time}"
        case Measure.CLEAR_BY:
            return f"{value:.1%} of the open cases end by {_date(answer)}"
        case Measure.BACKLOG:
            return f"{value:,.0f} cases are open on {_date(answer)}"
    return f"{cases} take {duration(value * HOUR)} on average"


def _date(answer: Staffing) -> str:
    assert answer.from_today is not None
    return format_instant(*answer.from_today)[:16].replace("T", " ").removesuffix(" 00:00")


def _pay(answer: Staffing, cost: float) -> str:
    return f"costs {cost:,.0f} a week" if answer.has_costs else f"is on duty for {cost:,.0f} hours a week"


def _chance(chance: float | None) -> str:
    return "" if chance is None else "over 99%" if chance > 0.99 else "under 1%" if chance < 0.01 else f"{chance:.0%}"


def _listed(parts: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def differences(answer: Staffing, team: Result, *, spelt_out: bool) -> str:
    """From today's team."""
    parts = []
    for lever in answer.plan.levers:
        name = printable(lever.label) if spelt_out else shortened(lever.label, 24)
        setting, before = _setting(lever, team), _setting(lever, answer.today)
        if setting in (before, AS_TODAY) or (lever.kind == Kind.LEARN and not setting):
            continue
        phrases = {
            Kind.HEADCOUNT: f"{setting} of {name} (today {before})" if spelt_out else f"{name} {setting}",
            Kind.SHIFTS: f"{name} on {setting}",
            Kind.LEARN: f"{setting} of {printable(lever.title)}",
            Kind.ORDER: f"{name} {setting}",
            Kind.BATCH: f"{name} in batches of {setting}" if setting != 1 else f"{name} without batches",
        }
        parts.append(phrases[lever.kind])
    return "" if not parts else _listed(parts) if spelt_out else ", ".join(parts)


def _setting(lever: Lever, team: Result) -> object:
    return team.headcount[lever.label] if lever.kind == Kind.HEADCOUNT else team.settings.get(lever.title, AS_TODAY)


def measure_unit(answer: Staffing) -> tuple[str, float]:
    """The header of the goal's measure, and the factor on its values."""
    goal = answer.goal
    if goal.measure == Measure.CYCLE_TIME:
        return _time_unit(answer)
    headers = {
        Measure.WITHIN: f"within {goal.time} (%)",
        Measure.CLEAR_BY: "cleared (%)",
        Measure.BACKLOG: "open cases",
    }
    return headers[goal.measure], 100.0 if goal.is_share else 1.0


def _time_unit(answer: Staffing) -> tuple[str, float]:
    name, size = unit_for(min(each.cycle_time for each in answer.teams) * HOUR)
    return f"cycle time ({name})", HOUR / size


def cost_header(answer: Staffing) -> str:
    return "cost a week" if answer.has_costs else "hours a week"


def table_of(answer: Staffing, teams: list[Result]) -> Table:
    def marks(team: Result) -> str:
        return ", ".join(name for name in ("recommended", "today", "overloaded") if getattr(team, name))

    columns = {"": list(map(marks, teams)), cost_header(answer): [f"{each.cost:,.0f}" for each in teams]}
    for key, (header, scale) in (("value", measure_unit(answer)), ("cycle_time", _time_unit(answer))):
        pairs = ((getattr(each, key), getattr(each, f"{key}_half_width")) for each in teams)
        columns[header] = [number(scale * value, scale * half_width) for value, half_width in pairs]
    if any(each.gave_up for each in teams):
        columns["gave up (%)"] = [number(100 * each.gave_up) for each in teams]
    if answer.goal.target is not None:
        columns["chance"] = ["" if each.chance is None else f"{each.chance:.0%}" for each in teams]
    headers, cells = list(columns), list(columns.values())
    if len(levers := answer.plan.levers) <= _MOST_COLUMNS_OF_LEVERS:
        headers += [shortened(lever.title, 28) for lever in levers]
        cells += [[str(_setting(lever, each)) for each in teams] for lever in levers]
    else:
        headers += ["people", "what differs from today"]
        cells += [[str(each.people) for each in teams], [differences(answer, each, spelt_out=False) for each in teams]]
    legend = "No cheaper team did as well as any of these, today's aside. ± is half the 95% interval over the runs."
    return Table(headers, [list(row) for row in zip(*cells, strict=True)], legend)
