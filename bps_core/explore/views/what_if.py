"""Shows the view "What if?"."""

import re
from dataclasses import replace
from pathlib import Path

from nicegui import ui

from bps_core.base.clock import HOUR
from bps_core.base.errors import InputError, counted, shown
from bps_core.explore import echarts
from bps_core.explore.changes import describe_change
from bps_core.explore.draft import Draft
from bps_core.explore.live import Same, live, showing, status, watch
from bps_core.explore.recording import Recorded
from bps_core.explore.scenarios import Scenarios
from bps_core.explore.views.controls import show_controls
from bps_core.explore.views.parts import loads, process_map
from bps_core.explore.widgets import (
    FIELD,
    box,
    button,
    card,
    clipped,
    file_button,
    icon_button,
    notes,
    telling,
    text,
    trust_note,
)
from bps_core.explore.workspace import Workspace
from bps_core.model.scenario.file import Scenario
from bps_core.model.uncertainty import LoadCheck
from bps_core.report import load_checks
from bps_core.report.words import change_in_percent, duration
from bps_core.studies.what_if.findings import columns
from bps_core.studies.what_if.request import USUAL_RUNS
from bps_core.studies.what_if.results import Answer, Result
from bps_core.studies.what_if.sentences import interval, outcomes, remarks, trust_in


def show(workspace: Workspace) -> None:
    scenarios = workspace.scenarios

    def result() -> Result | None:
        answer = scenarios.shown
        return answer.results[-1] if answer else scenarios.baseline

    def state() -> object:
        draft = scenarios.draft
        return Same(scenarios.shown), draft.key, scenarios.outcome(draft).refusal, scenarios.work.error

    with box("columns"):
        live(lambda: scenarios.loads, lambda: show_controls(workspace), "stack")
        with box("stack last"):
            process_map(workspace, result)
        with box("stack"):
            live(lambda: (Same(scenarios.shown), workspace.fidelity), lambda: _trust(workspace))
            live(state, lambda: _answer(workspace))
            showing(lambda: result() if scenarios.shown else None, loads)
            _draft(workspace)
            _side_by_side(workspace)
            _load_checks(workspace.model.load_checks)


def _load_checks(checks: tuple[LoadCheck, ...]) -> None:
    with card("Waits against load"):
        text(load_checks.sentences(checks)[0], "quiet")
        if checks:
            echarts.draw(load_checks.chart(checks[0]))


def _trust(workspace: Workspace) -> None:
    if answer := workspace.scenarios.shown:
        checked = replace(answer, model=workspace.checked_model)
        trust_note(trust_in(checked), "answer", remarks(checked))


def _answer(workspace: Workspace) -> None:
    scenarios = workspace.scenarios
    answer, (runs, _, refusal) = scenarios.shown, scenarios.outcome(scenarios.draft)
    with card().props(f"id=answer data-runs={runs} data-changes={len(scenarios.draft.changes)}"):
        with box("line"):
            text("Mean cycle time", "heading grow")
            text(counted(runs, "run") if runs == USUAL_RUNS else f"{runs} of {USUAL_RUNS} runs", "quiet")
        if refusal:
            notes([f"This scenario cannot be run: {refusal}"], "error")
            text("The map shows the process as it is today.", "quiet")
        notes(filter(None, [scenarios.work.error]), "error")
        if answer:
            with box("contents" if runs else "contents stale"):
                _figures(answer, runs)


def _figures(answer: Answer, runs: int) -> None:
    result = answer.results[-1]
    before, now = (side.estimates["cycle_time"].mean * HOUR for side in (answer.baseline, result))
    if result.is_unknown:
        notes(outcomes(result))
        return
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
        lead = {"the same": "The same. ", "cannot tell": "Cannot tell. "}.get(result.direction, "")
        text(f"{lead}80% interval: {interval(ratio)}", "quiet").props("id=interval")
    slow, table = (
        [side.estimates["cycle_time_p90"].mean * HOUR for side in answer.results],
        columns(answer, with_noise=False),
    )
    further = [["90% end within", *(duration(seconds, unit) for seconds in slow)]]
    further += [table[measure] for measure in ("within_deadline", "gave_up", "cost", "weekly") if measure in table]
    with box("grid").props("id=measures"):
        for header, *cells in further:
            text(header[0].upper() + header[1:])
            text(" → ".join(cells), "number")
    notes(outcomes(result))


def _tone(result: Result, runs: int) -> str:
    return "" if runs == 1 else {"shorter": "better", "longer": "worse"}.get(result.direction, "")


def _draft(workspace: Workspace) -> None:
    scenarios = workspace.scenarios

    def save() -> None:
        stem = re.sub(r"\W+", "-", scenarios.named.name).strip("-").lower() or "scenario"
        ui.download.content(scenarios.named.to_yaml(), f"{stem}.yaml", "application/yaml")

    def load(path: Path) -> None:
        scenarios.load(scenarios.checked(Scenario.read(path)))

    def changes() -> None:
        for number, change in enumerate(scenarios.draft.changes):
            with box("item"):
                text(describe_change(change), "grow")
                icon_button("close", "Take it back", lambda n=number: scenarios.replace(scenarios.draft.without(n)))

    with card():
        with box("line"):
            name = ui.input("Scenario").props(f"{FIELD} stack-label")
            button("Keep", telling()(scenarios.keep), main=True).props["title"] = "Keep it, to compare others with it"
        live(lambda: scenarios.draft.key, changes)
        with box("line spread"):
            button("Save", save, "download")
            file_button("Load", workspace.scratch, load)
            button("YAML", _editor(scenarios).open, "code")
            button("Reset", lambda: scenarios.replace(Draft("")), "restart_alt")
    # Each key is reported, so that a button pressed at once finds the whole name.
    name.on_value_change(lambda event: scenarios.rename((event.value or "").strip()))
    watch(lambda: (scenarios.loads, scenarios.draft.key, scenarios.kept), lambda: name.set_value(scenarios.named.name))


def _editor(scenarios: Scenarios) -> ui.dialog:
    def fill() -> None:
        source.value = scenarios.named.to_yaml()
        tell(scenarios.outcome(scenarios.draft).refusal)

    def apply() -> None:
        try:
            scenarios.replace(scenarios.checked(Scenario.parse(source.value, scenarios.named.name)))
            dialog.close()
        except InputError as error:
            tell(error)

    def tell(problem: object) -> None:
        with problems.clear():
            notes(filter(None, [problem]), "error")

    with ui.dialog().props("no-backdrop-dismiss") as dialog, card("The scenario as YAML", "editor"):
        text("Here a change can also have dates, teach people an activity, make batches and more.", "quiet")
        source = ui.textarea().props("outlined rows=14 spellcheck=false aria-label=YAML")
        problems = box("contents")
        with box("line end"):
            button("Cancel", dialog.close)
            button("Apply", apply, main=True)
    return dialog.on_value_change(lambda event: fill() if event.value else None)


def _side_by_side(workspace: Workspace) -> None:
    scenarios = workspace.scenarios

    def state() -> object:
        outcomes = map(scenarios.outcome, scenarios.kept)
        return scenarios.draft.key, scenarios.kept, [(outcome.runs, outcome.refusal) for outcome in outcomes]

    def rows() -> None:
        for draft in scenarios.kept:
            runs, answer, refusal = scenarios.outcome(draft)
            with box("item pickable" + " current" * (draft.key == scenarios.draft.key)) as row:
                clipped(draft.name, "grow")
                if answer:
                    _brief(answer.results[-1], runs)
                icon_button("close", "Forget it", lambda draft=draft: scenarios.forget(draft))
            row.on("click", lambda draft=draft: scenarios.load(draft))
            notes([f"{shown(draft.name)} cannot be run: {refusal}"] if refusal else [], "error")

    def recorded(study: Recorded) -> None:
        with box("line"):
            text(f"Recorded as run {study.run_id[:8]}.", "quiet grow").props(f"id=recorded title={study.run_id}")
            ui.link("Open the report", "/report", new_tab=True)

    def is_needed() -> bool:
        return bool(scenarios.kept or scenarios.listed)

    with card().props("id=kept") as element:
        with box("line"):
            text("Side by side", "heading grow")
            recorder = button("Record in MLflow", telling()(workspace.record), "history_edu")
        live(state, rows)
        status(workspace.recording)
        showing(lambda: workspace.recording.value, recorded)
    watch(is_needed, lambda: element.set_visibility(is_needed()))
    watch(lambda: workspace.recording.is_running, lambda: recorder.set_enabled(not workspace.recording.is_running))


def _brief(result: Result, runs: int) -> None:
    if result.ratio is None or result.baseline is None:
        text("unknown", "number quiet")
        return
    now, before = (side.estimates["cycle_time"].mean * HOUR for side in (result, result.baseline))
    text(duration(now, before), "number")
    text(change_in_percent(result.ratio.mean), f"number strong narrow {_tone(result, runs)}")
    text(interval(result.ratio) if runs > 1 else "", "number quiet wide")
