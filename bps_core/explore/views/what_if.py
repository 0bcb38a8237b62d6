"""What if?"""

import re
from dataclasses import replace
from pathlib import Path

from nicegui import ui

from bps_core.base.clock import HOUR
from bps_core.base.errors import InputError, counted
from bps_core.explore import charts
from bps_core.explore.changes import describe_change
from bps_core.explore.draft import Draft
from bps_core.explore.scenarios import Scenarios
from bps_core.explore.views.controls import show_controls
from bps_core.explore.views.parts import loads, process_map
from bps_core.explore.widgets import (
    Same,
    box,
    brief_notes,
    button,
    card,
    clipped,
    field,
    file_button,
    icon_button,
    live,
    notes,
    showing,
    status,
    telling,
    text,
    watch,
)
from bps_core.explore.workspace import Workspace
from bps_core.model.scenario.file import Scenario
from bps_core.model.uncertainty import LoadCheck
from bps_core.report import load_checks
from bps_core.report.words import change_in_percent, duration, share
from bps_core.studies.what_if.findings import is_noise, warnings
from bps_core.studies.what_if.request import USUAL_RUNS
from bps_core.studies.what_if.results import Answer, Result


def show(workspace: Workspace) -> None:
    scenarios = workspace.scenarios

    def result() -> Result | None:
        return scenarios.shown.results[-1] if scenarios.shown else None

    def state() -> object:
        return Same(scenarios.shown), scenarios.draft.key, scenarios.work.error

    with box("columns"):
        live(lambda: scenarios.loads, lambda: show_controls(workspace), "stack")
        with box("stack"):
            process_map(workspace, result)
        with box("stack"):
            live(state, lambda: _answer(scenarios))
            brief_notes(workspace.model.doubts())
            showing(result, loads)
            _draft(workspace)
            _side_by_side(workspace)
            _load_checks(workspace.model.load_checks)


def _load_checks(checks: tuple[LoadCheck, ...]) -> None:
    with card():
        text("Waits against load", "heading")
        text(load_checks.sentences(checks)[0], "quiet")
        if checks:
            ui.echart(charts.waits_against_load(checks[0]), renderer="svg").style("height: 180px")


def _answer(scenarios: Scenarios) -> None:
    answer, runs = scenarios.shown, scenarios.runs_of(scenarios.draft)
    with card() as element:
        element.props.update({"id": "answer", "data-runs": runs, "data-changes": len(scenarios.draft.changes)})
        with box("line"):
            text("Mean cycle time", "heading grow")
            text(counted(runs, "run") if runs == USUAL_RUNS else f"{runs} of {USUAL_RUNS} runs", "quiet")
        notes(filter(None, [scenarios.work.error]), "error")
        if answer:
            with box("contents" if runs else "contents stale"):
                _figures(answer, runs)


def _figures(answer: Answer, runs: int) -> None:
    result = answer.results[-1]
    before, now = (each.estimates["cycle_time"].mean * HOUR for each in (answer.baseline, result))
    if result.ratio is None:
        text(duration(now), "figure")
        text("As it is today. Move a control to see what changes.", "quiet")
        return
    ratio, unit = result.ratio, min(before, now)
    with box("line base"):
        text(change_in_percent(ratio.mean), f"figure {_tone(result, runs)}").props("id=change")
        text(f"{duration(before, unit)} → {duration(now, unit)}", "title grow number").props("id=means")
    if runs == 1:
        text("A first look, from one run.", "quiet")
    else:
        noise = "" if _tone(result, runs) else "No clear change. "
        text(f"{noise}80% interval: {change_in_percent(ratio.low)} to {change_in_percent(ratio.high)}", "quiet").props(
            "id=interval"
        )
    with box("grid"):
        slow = [each.estimates["cycle_time_p90"].mean * HOUR for each in (answer.baseline, result)]
        text("90% end within")
        text(" → ".join(duration(each, min(slow)) for each in slow), "number")
        for measure, label, spell in (("gave_up", "Give up", share), ("cost", "Cost of a case", "{:,.2f}".format)):
            if any(means := [each.estimates[measure].mean for each in (answer.baseline, result)]):
                text(label)
                text(" → ".join(map(spell, means)), "number")
    notes(each[0].upper() + each[1:] for each in warnings(answer) if each not in answer.doubts)


def _tone(result: Result, runs: int) -> str:
    change = result.changes["cycle_time"]
    return (
        ""
        if runs == 1 or is_noise(change) or change.low <= 0 <= change.high
        else "better"
        if change.mean < 0
        else "worse"
    )


def _draft(workspace: Workspace) -> None:
    scenarios = workspace.scenarios

    def rename(name: str) -> None:
        scenarios.edit(replace(scenarios.draft, name=name or scenarios.draft.name))

    def keep() -> None:
        with telling():
            scenarios.keep()

    def save() -> None:
        with telling():
            draft = next((each for each in scenarios.kept if each.key == scenarios.draft.key), scenarios.draft)
            name = re.sub(r"\W+", "-", draft.name).strip("-").lower() or "scenario"
            ui.download.content(draft.scenario().to_yaml(), f"{name}.yaml", "application/yaml")

    def load(path: Path) -> None:
        scenarios.load(_checked(workspace, Scenario.read(path)))

    def changes() -> None:
        for number, change in enumerate(scenarios.draft.changes):
            with box("item"):
                text(describe_change(change), "grow")
                icon_button("close", "Take it back", lambda n=number: scenarios.replace(scenarios.draft.without(n)))

    with card():
        with box("line"):
            live(lambda: scenarios.loads, lambda: field("Scenario", scenarios.draft.name, rename))
            button("Keep", keep, main=True).props["title"] = "Keep it, to compare others with it"
        live(lambda: scenarios.draft.key, changes)
        with box("line spread"):
            button("Save", save, "download")
            file_button("Load", workspace.scratch, load)
            button("YAML", _editor(workspace).open, "code")
            button("Reset", scenarios.clear, "restart_alt")


def _checked(workspace: Workspace, scenario: Scenario) -> Draft:
    """So that a scenario for another model does not replace the draft."""
    workspace.scenarios.check(scenario)
    return Draft.of(scenario)


def _editor(workspace: Workspace) -> ui.dialog:
    scenarios = workspace.scenarios

    def fill() -> None:
        source.value, problem.visible = scenarios.draft.scenario().to_yaml(), False

    def apply() -> None:
        try:
            scenarios.replace(_checked(workspace, Scenario.parse(source.value, scenarios.draft.name)))
            dialog.close()
        except InputError as error:
            problem.text, problem.visible = str(error), True

    with ui.dialog().props("no-backdrop-dismiss") as dialog, card("The scenario as YAML", "editor"):
        text("Here a change can also have dates, teach people an activity, make batches and more.", "quiet")
        source = ui.textarea().props("outlined rows=14 spellcheck=false aria-label=YAML")
        problem = text("", "note error")
        with box("line end"):
            button("Cancel", dialog.close)
            button("Apply", apply, main=True)
    return dialog.on_value_change(lambda event: fill() if event.value else None)


def _side_by_side(workspace: Workspace) -> None:
    scenarios = workspace.scenarios

    def record() -> None:
        with telling():
            workspace.record()

    def rows() -> None:
        for draft in scenarios.kept:
            with box("item pickable" + " current" * (draft.key == scenarios.draft.key)) as row:
                clipped(draft.name, "grow")
                if answer := scenarios.answer_to(draft):
                    _brief(answer.results[-1], scenarios.runs_of(draft))
                icon_button("close", "Forget it", lambda draft=draft: scenarios.forget(draft))
            row.on("click", lambda draft=draft: scenarios.load(draft))

    def recorded() -> None:
        if study := workspace.recording.value:
            with box("line"):
                text(f"Recorded as run {study.run_id[:8]}.", "quiet grow").props(f"id=recorded title={study.run_id}")
                ui.link("Open the report", "/report", new_tab=True)

    with card() as element:
        with box("line"):
            text("Side by side", "heading grow")
            recorder = button("Record in MLflow", record, "history_edu")
        live(lambda: (scenarios.kept, scenarios.draft.key, [*map(scenarios.runs_of, scenarios.kept)]), rows)
        status(workspace.recording)
        live(lambda: workspace.recording.value, recorded)
    watch(lambda: bool(scenarios.listed), lambda: element.set_visibility(bool(scenarios.listed)))
    watch(lambda: workspace.recording.is_running, lambda: recorder.set_enabled(not workspace.recording.is_running))


def _brief(result: Result, runs: int) -> None:
    assert result.ratio is not None and result.baseline is not None
    now, before = (each.estimates["cycle_time"].mean * HOUR for each in (result, result.baseline))
    text(duration(now, before), "number")
    text(change_in_percent(result.ratio.mean), f"number strong narrow {_tone(result, runs)}")
    text(
        f"{change_in_percent(result.ratio.low)} to {change_in_percent(result.ratio.high)}" if runs > 1 else "",
        "number quiet wide",
    )
