"""Shows the answer of a search for a team as a table, a chart and a report."""

from dataclasses import asdict
from textwrap import shorten
from typing import Any

import numpy as np

from bps_core.base.clock import HOUR
from bps_core.base.errors import counted
from bps_core.report import load_checks
from bps_core.report.charts import Axis, Chart, Guide, Series
from bps_core.report.colours import ACCENT, BETTER, MUTED, WARM
from bps_core.report.findings import Findings
from bps_core.report.page import Figure, Section, Table, number
from bps_core.report.process_map import map_section
from bps_core.report.words import shortened, unit_for
from bps_core.studies.staffing.answer import Result, Staffing
from bps_core.studies.staffing.goal import Measure
from bps_core.studies.staffing.sentences import chance_of, differences, remarks, setting_of, verdict

_MOST_ROWS, _MOST_COLUMNS_OF_LEVERS, _WIDEST_CELL = 14, 4, 60


def findings(answer: Staffing) -> Findings:
    from bps_core.report.canvas import draw  # matplotlib is slow to import, and the page needs none

    searched = (
        f"The levers span {counted(answer.allowed, 'team')}, of which {answer.dropped:.0%} have more work than time "
        f"and need no run. The search simulated {len(answer.others):,} in {counted(answer.runs, 'run')}."
    )
    caption = "Grey teams had only a few short runs. The front was run again, and its band is the 95% interval."
    sections = [Section("The front", searched, figures=[Figure(draw(front_chart(answer)), caption)])]
    if len(answer.teams) > _MOST_ROWS or len(answer.plan.levers) > _MOST_COLUMNS_OF_LEVERS:
        sections.append(Section("Every team of the front", tables=[table_of(answer, answer.teams, in_full=True)]))
    whose = "the recommended team" if answer.recommended else "the best team"
    sections.append(map_section(answer.process_map, f"Where the time goes with {whose}"))
    sections += load_checks.sections(answer.model.load_checks)
    keys = {"load_checks": list(map(asdict, answer.model.load_checks))}
    trust = answer.trust.sentence("answer")
    return Findings(answer.rows(), table(answer), verdict(answer), sections, keys, trust=trust, remarks=remarks(answer))


def table(answer: Staffing) -> Table:
    """Tabulate the Pareto front, keeping the rows around the recommendation and sampling the rest."""
    teams = answer.teams
    near = {place + step for place, team in enumerate(teams) if team.recommended for step in (-2, -1, 0, 1)}
    kept = near | {teams.index(answer.today)}
    kept |= set(np.linspace(0, len(teams) - 1, _MOST_ROWS - len(kept)).round().astype(int).tolist())
    return table_of(answer, [team for place, team in enumerate(teams) if place in kept or len(teams) <= _MOST_ROWS])


def front_chart(answer: Staffing) -> Chart:
    """Chart the goal's measure against the cost: of the front, of today's team, and of all that had a first look."""
    (header, scale), goal = _measure_unit(answer), answer.goal

    def series(name: str, teams: list[Result], colour: str, **look: Any) -> Series:
        costs, values = np.array([point_of(answer, team) for team in teams]).reshape(-1, 2).T
        tips = [differences(answer, team, spelt_out=False) or "Today's team" for team in teams]
        return Series(name, costs, values, colour, tips=tips, **look)

    front = [team for team in answer.teams if team.on_front]
    values, errors = scale * np.array([(team.value, team.value_half_width) for team in front]).reshape(-1, 2).T
    costs, first_looks = np.reshape(answer.others, (-1, 2)).T
    drawn = [
        Series("", costs, scale * first_looks, MUTED, line=None, dots=4),
        series("The front", front, ACCENT, dots=9, band=(values - errors, values + errors)),
        series("Today", [answer.today], WARM, line=None, dots=15),
    ]
    if answer.recommended:
        drawn.append(series("Recommended", [answer.recommended], BETTER, line=None, dots=12))
    target = [] if goal.target is None else [goal.target]
    guide = Guide("Goal", "y", scale * target[0]) if target else Guide("Budget", "x", goal.budget or 0)
    # The worst of the grey teams would flatten the front, so the limits leave them out.
    shown = scale * np.array([team.value for team in answer.teams] + target)
    shown = np.concatenate([shown, np.maximum(values - errors, values / 2), values + errors])
    low, high = float(shown.min()), float(shown.max())
    is_log, margin = not goal.is_share and high > 8 * low > 0, 0.08 * (high - low) or 1
    limits = (low / 1.25, high * 1.25) if is_log else (low - margin, high + margin)
    return Chart(Axis(_cost_header(answer).capitalize()), Axis(header.capitalize(), limits, is_log), drawn, guide)


def point_of(answer: Staffing, team: Result) -> list[float]:
    """Return where a team lies in the chart of the front."""
    return [team.cost, _measure_unit(answer)[1] * team.value]


def _measure_unit(answer: Staffing) -> tuple[str, float]:
    """Return the header of the goal's measure, and the factor on its values."""
    goal = answer.goal
    if goal.measure == Measure.CYCLE_TIME:
        return _time_unit(answer)
    if goal.measure == Measure.BACKLOG:
        return "open cases", 1.0
    return f"within {goal.time} (%)" if goal.measure == Measure.WITHIN else "cleared (%)", 100.0


def _time_unit(answer: Staffing) -> tuple[str, float]:
    name, size = unit_for(answer.shortest_cycle_time)
    return f"cycle time ({name})", HOUR / size


def _cost_header(answer: Staffing) -> str:
    return "cost a week" if answer.has_costs else "hours a week"


def table_of(answer: Staffing, teams: list[Result], *, in_full: bool = False) -> Table:
    """Tabulate some teams. If there are many levers, they get a column each only `in_full`."""

    def marks(team: Result) -> str:
        return ", ".join(name for name in ("recommended", "today", "overloaded") if getattr(team, name))

    columns = {"": list(map(marks, teams)), _cost_header(answer): [f"{team.cost:,.0f}" for team in teams]}
    for key, (header, scale) in (("value", _measure_unit(answer)), ("cycle_time", _time_unit(answer))):
        pairs = ((getattr(team, key), getattr(team, f"{key}_half_width")) for team in teams)
        columns[header] = [number(scale * value, scale * half_width) for value, half_width in pairs]
    if any(team.gave_up for team in teams):
        columns["gave up (%)"] = [number(100 * team.gave_up) for team in teams]
    if answer.goal.target is not None:
        columns["chance"] = [chance_of(team.chance) for team in teams]
    headers, cells = list(columns), list(columns.values())
    if len(levers := answer.plan.levers) <= _MOST_COLUMNS_OF_LEVERS or in_full:
        headers += [shortened(lever.title, _WIDEST_CELL if in_full else 28) for lever in levers]
        cells += [[str(setting_of(lever, team)) for team in teams] for lever in levers]
    else:
        headers += ["people", "what differs from today"]
        changes = (differences(answer, team, spelt_out=False) for team in teams)
        cells += [
            [str(team.people) for team in teams],
            [shorten(text, _WIDEST_CELL, placeholder=" …") for text in changes],
        ]
    legend = "No cheaper team did as well as any of these, today's aside. ± is half the 95% interval over the runs."
    return Table(headers, [list(row) for row in zip(*cells, strict=True)], legend)
