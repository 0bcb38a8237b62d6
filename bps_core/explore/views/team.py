"""What team?"""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from nicegui import ui

from bps_core.base.clock import HOUR
from bps_core.base.errors import InputError
from bps_core.explore import charts
from bps_core.explore.draft import Draft
from bps_core.explore.widgets import (
    FIELD,
    Same,
    box,
    brief_notes,
    button,
    card,
    clipped,
    file_button,
    live,
    notes,
    status,
    telling,
    text,
    watch,
)
from bps_core.explore.workspace import View, Workspace
from bps_core.model.scenario.file import Scenario
from bps_core.report.words import written
from bps_core.studies.staffing.people import label_of

if TYPE_CHECKING:
    from bps_core.studies.staffing.answer import Result, Staffing

_GOALS = {"cycle_time": "A mean cycle time", "within": "A share within a time", "budget": "The best for a budget"}
_FIELDS = {
    "cycle_time": {"cycle_time": "At most"},
    "within": {"share": "Share", "within": "Within"},
    "budget": {"budget": "Cost a week, or hours if nobody has a cost"},
}
_FIRST_GOAL = 0.9  # of today's cycle time


def show(workspace: Workspace) -> None:
    def fill() -> None:
        if workspace.scenarios.baseline is None:
            with box("columns one"), box("stack"), card():
                status(workspace.scenarios.work)
            return
        try:
            workspace.team_form = workspace.team_form or _first_form(workspace)
        except InputError as error:
            with box("columns one"), box("stack"), card():
                notes([str(error)])
            return
        with box("columns two"):
            with box("stack"):
                _form(workspace)
            live(lambda: Same(workspace.staffing.value), lambda: _answer(workspace), "stack")

    live(lambda: workspace.scenarios.baseline is None, fill)


def _first_form(workspace: Workspace) -> dict[str, Any]:
    from bps_core.studies.staffing.plan import default_plan

    assert workspace.scenarios.baseline is not None
    today = workspace.scenarios.baseline.baseline.estimates
    mean, slow = (written(_FIRST_GOAL * today[name].mean * HOUR) for name in ("cycle_time", "cycle_time_p90"))
    goal = {"goal": "cycle_time", "cycle_time": mean, "within": slow, "share": "90%", "budget": ""}
    return goal | {"levers": default_plan(workspace.model)["levers"], "from_today": False}


def _form(workspace: Workspace) -> None:
    form = workspace.team_form

    def search() -> None:
        goal = {key: form[key].strip() for key in _FIELDS[form["goal"]] if form[key].strip()}
        plan = {"levers": [dict(each) for each in form["levers"]]} | ({"goal": goal} if goal else {})
        workspace.find_team(plan, from_today=form["from_today"])

    def search_by(plan: Path) -> None:
        workspace.find_team(plan, from_today=form["from_today"])

    def fields() -> None:
        for key, label in _FIELDS[form["goal"]].items():
            entry = ui.input(label, value=form[key], placeholder="today's").props(f"{FIELD} stack-label")
            entry.on_value_change(lambda event, key=key: form.update({key: event.value or ""}))
            entry.on("keydown.enter", search)

    with card("The goal"):
        kind = ui.select(_GOALS, value=form["goal"]).props(f"{FIELD} aria-label=Goal")
        kind.on_value_change(lambda event: form.update(goal=event.value))
        live(lambda: form["goal"], fields, "line")
        if workspace.log.value:
            today = ui.switch("Start from the open cases", value=form["from_today"]).props("dense")
            today.on_value_change(lambda event: form.update(from_today=event.value))
        with box("line spread"):
            start = button("Find the team", search, "search", main=True)
            file_button("Use a plan", workspace.scratch, search_by)
        status(workspace.staffing, may_stop=True)
    watch(lambda: workspace.staffing.is_running, lambda: start.set_enabled(not workspace.staffing.is_running))
    with card():
        with box("line"):
            text("Headcounts to try", "heading grow")
            text("Cost an hour", "heading")
        headcounts = {role.label: role.headcount for role in workspace.roles}
        for lever in form["levers"]:
            _lever(lever, headcounts[label_of(lever["resources"])])


def _lever(lever: dict[str, Any], today: int) -> None:
    def moved(span: dict[str, float]) -> None:
        lever["headcount"] = low, high = [int(span["min"]), int(span["max"])]
        figure.text = f"{today} → {low} to {high}" if low < high else f"{today} → {low}"

    def priced(cost: float | None) -> None:
        lever.pop("cost_per_hour", None)
        lever.update({} if cost is None else {"cost_per_hour": cost})

    span = dict(zip(("min", "max"), lever["headcount"], strict=True))
    with box("line lever"):
        with box("dial grow"):
            with box("line"):
                clipped(label_of(lever["resources"]), "grow")
                figure = text("", "number")
            slider = ui.range(min=0, max=max(2 * today, today + 4), value=span).props("dense")
            slider.on_value_change(lambda event: moved(event.value))
        cost = ui.number(value=lever.get("cost_per_hour"), min=0, placeholder="as is").props(
            f"{FIELD} aria-label='Cost an hour'"
        )
        cost.on_value_change(lambda event: priced(event.value))
    moved(span)


def _answer(workspace: Workspace) -> None:
    if (answer := workspace.staffing.value) is None:
        with card(classes="fill empty"):
            text("The cheapest team that meets your goal", "title")
            text("Set the goal and press Find the team. Every team on the front then opens as a scenario.", "quiet")
            notes(workspace.model.doubts())
        return
    from bps_core.studies.staffing import findings as report

    def open_team(number: int) -> None:
        with telling():
            workspace.scenarios.load(_as_draft(answer.teams[number]))
            workspace.view = View.WHAT_IF

    first, *others = (each for each in report.sentences(answer) if each not in answer.doubts)
    headline, _, rest = first.partition(". It ")
    with card(classes="fill tall"):
        text(headline + "." * bool(rest), "title").props("id=recommendation")
        text(" ".join([f"It {rest}" * bool(rest), *others]))
        chart = ui.echart(_front(answer), renderer="svg")
        chart.on_point_click(lambda event: open_team(event.data_index) if event.series_index == 0 else None)
    with card(classes="fill short"):
        with box("line"):
            text("The front", "heading")
            text("Click a point or a row to open it as a scenario.", "quiet grow")
            button("Plan", lambda: ui.download.content(answer.plan.to_yaml(), "plan.yaml"), "download")
        table = report.table_of(answer, answer.teams)
        columns = [
            {"name": str(number), "field": str(number), "label": header, "align": "right" if numeric else "left"}
            for number, (header, numeric) in enumerate(zip(table.headers, table.numeric, strict=True))
        ]
        rows = [{"id": team} | {str(n): cell for n, cell in enumerate(row)} for team, row in enumerate(table.rows)]
        listing = ui.table(rows=rows, columns=columns).props("flat dense hide-bottom").classes("pickable")
        listing.on("rowClick", lambda event: open_team(event.args), js_handler="(_, row) => emit(row.id)")
    brief_notes(answer.doubts)


def _front(answer: "Staffing") -> charts.Options:
    from bps_core.studies.staffing import findings as report

    measure, scale = report.measure_unit(answer)
    points = [
        {
            "name": report.differences(answer, team, spelt_out=False) or "Today's team",
            "value": [team.cost, scale * team.value],
            "mark": "Recommended" if team.recommended else "Today" if team.today else "",
            "on_front": team.on_front,
        }
        for team in answer.teams
    ]
    goal = None if answer.goal.target is None else scale * answer.goal.target
    return charts.front((report.cost_header(answer).capitalize(), measure.capitalize()), points, goal)


def _as_draft(team: "Result") -> Draft:
    name = "Recommended team" if team.recommended else f"Team of {team.people} for {team.cost:,.0f}"
    return Draft.of(Scenario.of({"name": name, "changes": team.changes}))
