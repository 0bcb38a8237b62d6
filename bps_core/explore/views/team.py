"""Shows the view "What team?"."""

from dataclasses import replace
from typing import Any

from nicegui import events, ui

from bps_core.base.clock import HOUR
from bps_core.base.errors import InputError
from bps_core.explore import echarts
from bps_core.explore.draft import Draft
from bps_core.explore.labels import LABELS
from bps_core.explore.live import Same, live, status, watch
from bps_core.explore.views.parts import once_simulated
from bps_core.explore.widgets import FIELD, box, button, card, clipped, file_button, notes, table, text, trust_note
from bps_core.explore.workspace import View, Workspace
from bps_core.model.scenario.file import Scenario
from bps_core.report.words import written
from bps_core.simulation.staff import label_of
from bps_core.studies.staffing.answer import Result, Staffing
from bps_core.studies.staffing.findings import front_chart, point_of, table_of
from bps_core.studies.staffing.plan import default_plan
from bps_core.studies.staffing.sentences import remarks, verdict
from bps_core.studies.what_if.results import Result as Baseline

_GOALS = {"cycle_time": "A mean cycle time", "within": "A share within a time", "budget": "The best for a budget"}
_FIELDS = {"cycle_time": ("cycle_time",), "within": ("share", "within"), "budget": ("budget",)}
_FIRST_GOAL = 0.9  # of today's cycle time


def show(workspace: Workspace) -> None:
    def fill(baseline: Baseline) -> None:
        try:
            if "levers" not in workspace.team_form:
                workspace.team_form = _first_form(workspace, baseline) | workspace.team_form
        except InputError as error:
            with box("columns one"), box("stack"), card():
                notes([error])
            return
        with box("columns two"):
            with box("stack"):
                _form(workspace)
            live(lambda: (Same(workspace.staffing.value), workspace.fidelity), lambda: _answer(workspace), "stack")

    once_simulated(workspace, fill)


def _first_form(workspace: Workspace, baseline: Baseline) -> dict[str, Any]:
    today = baseline.estimates
    mean, slow = (written(_FIRST_GOAL * today[name].mean * HOUR) for name in ("cycle_time", "cycle_time_p90"))
    goal = {"goal": "cycle_time", "cycle_time": mean, "within": slow, "share": "90%", "budget": ""}
    return goal | {"levers": default_plan(workspace.model)["levers"], "from_today": False}


def _form(workspace: Workspace) -> None:
    form = workspace.team_form

    def search() -> None:
        goal = {key: form[key].strip() for key in _FIELDS[form["goal"]] if form[key].strip()}
        workspace.find_team({"levers": list(map(dict, form["levers"]))} | ({"goal": goal} if goal else {}))

    def fields() -> None:
        for key in _FIELDS[form["goal"]]:
            entry = ui.input(LABELS[key], value=form[key], placeholder="today's").props(f"{FIELD} stack-label")
            entry.on_value_change(lambda event, key=key: form.update({key: event.value or ""}))
            entry.on("keydown.enter", search)

    with card("The goal"):
        kind = ui.select(_GOALS, label="Goal", value=form["goal"]).props(FIELD)
        kind.on_value_change(lambda event: form.update(goal=event.value))
        live(lambda: form["goal"], fields, "line")
        today = ui.switch(LABELS["log"], value=form["from_today"]).props("dense")
        today.on_value_change(lambda event: form.update(from_today=event.value))
        with box("line spread"):
            start = button("Find the team", search, "search", main=True)
            file_button("Use a plan", workspace.scratch, workspace.find_team)
        status(workspace.staffing, may_stop=True)
    watch(lambda: workspace.staffing.is_running, lambda: start.set_enabled(not workspace.staffing.is_running))
    with card():
        with box("line"):
            text("Headcounts to try", "heading grow")
            text(LABELS["cost_per_hour"], "heading")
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
        cost = ui.number(value=lever.get("cost_per_hour"), min=0, placeholder="as is").props(FIELD)
        cost.props["aria-label"] = f"{LABELS['cost_per_hour']} of {label_of(lever['resources'])}"
        cost.on_value_change(lambda event: priced(event.value))
    moved(span)


def _answer(workspace: Workspace) -> None:
    if answer := workspace.staffing.value:
        checked = replace(answer, model=workspace.checked_model)
        trust_note(checked.trust, "answer", remarks(checked))
        _front(workspace, answer)
        return
    with card(classes="fill empty"):
        text("The cheapest team that meets your goal", "title")
        text("Set the goal and press Find the team. Every team on the front then opens as a scenario.", "quiet")


def _front(workspace: Workspace, answer: Staffing) -> None:
    def open_team(team: Result) -> None:
        name = "Recommended team" if team.recommended else f"Team of {team.people} for {team.cost:,.0f}"
        workspace.scenarios.load(Draft.of(Scenario.of({"name": name, "changes": team.changes})))
        workspace.view = View.WHAT_IF

    def open_point(click: events.EChartPointClickEventArguments) -> None:
        open_team(next(team for team in answer.teams if point_of(answer, team) == click.value))

    headline, *others = verdict(answer)
    with card(classes="fill tall"):
        text(headline, "title").props("id=recommendation")
        text(" ".join(others)).props("id=reasons")
        echarts.draw(front_chart(answer)).on_point_click(open_point)
    with card(classes="fill short"):
        with box("line"):
            text("The front", "heading")
            text("Click a point or a row to open it as a scenario.", "quiet grow")
            button("Plan", lambda: ui.download.content(answer.plan.to_yaml(), "plan.yaml"), "download")
        listing = table(table_of(answer, answer.teams)).classes("pickable")
        listing.on("rowClick", lambda event: open_team(answer.teams[event.args]), js_handler="(_, row) => emit(row.id)")
