"""The answer of a search for a team, as a table and as a plot."""

from dataclasses import asdict
from textwrap import shorten

import numpy as np

from bps_core.base.clock import HOUR
from bps_core.base.errors import counted
from bps_core.report import load_checks
from bps_core.report.canvas import ACCENT, INK, MUTED, WARM, new_axes, png
from bps_core.report.findings import Findings
from bps_core.report.page import Figure, Section, Table, number
from bps_core.report.process_map import map_section
from bps_core.report.words import shortened, unit_for
from bps_core.studies.staffing.answer import Result, Staffing
from bps_core.studies.staffing.goal import Measure
from bps_core.studies.staffing.sentences import differences, sentences, setting_of

__all__ = ["cost_header", "differences", "findings", "front_plot", "measure_unit", "sentences", "table", "table_of"]

_MOST_ROWS, _MOST_COLUMNS_OF_LEVERS, _WIDEST_CELL = 14, 4, 60


def findings(answer: Staffing) -> Findings:
    searched = (
        f"The levers span {counted(answer.allowed, 'team')}, of which {answer.dropped:.0%} have more work than time "
        f"and need no run. The search simulated {len(answer.others):,} in {counted(answer.runs, 'run')}."
    )
    caption = "Grey teams had a first look. The front was run again on fresh seeds; bars are 95% intervals."
    sections = [Section("The front", searched, figures=[Figure(front_plot(answer), caption)])]
    if len(answer.teams) > _MOST_ROWS or len(answer.plan.levers) > _MOST_COLUMNS_OF_LEVERS:
        sections.append(Section("Every team of the front", tables=[table_of(answer, answer.teams, in_full=True)]))
    whose = "the recommended team" if answer.recommended else "the best team"
    sections.append(map_section(answer.process_map, f"Where the time goes with {whose}"))
    sections += load_checks.sections(answer.checks)
    keys = {"load_checks": list(map(asdict, answer.checks))}
    return Findings(answer.rows(), table(answer), sentences(answer), sections, keys)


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
    axes.legend(edgecolor=MUTED, fontsize=9, loc="lower right" if goal.is_share else "upper right")
    return png(axes)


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


def table_of(answer: Staffing, teams: list[Result], *, in_full: bool = False) -> Table:
    """With many levers, each has a column only `in_full`."""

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
    if len(levers := answer.plan.levers) <= _MOST_COLUMNS_OF_LEVERS or in_full:
        headers += [shortened(lever.title, _WIDEST_CELL if in_full else 28) for lever in levers]
        cells += [[str(setting_of(lever, each)) for each in teams] for lever in levers]
    else:
        headers += ["people", "what differs from today"]
        changes = (differences(answer, each, spelt_out=False) for each in teams)
        cells += [
            [str(each.people) for each in teams],
            [shorten(each, _WIDEST_CELL, placeholder=" …") for each in changes],
        ]
    legend = "No cheaper team did as well as any of these, today's aside. ± is half the 95% interval over the runs."
    return Table(headers, [list(row) for row in zip(*cells, strict=True)], legend)
