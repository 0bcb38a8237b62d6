"""Where does the time go?"""

from nicegui import ui

from bps_core.base.clock import HOUR
from bps_core.explore import charts
from bps_core.explore.activity import describe_activity
from bps_core.explore.views.parts import chosen_activity, loads, process_map
from bps_core.explore.widgets import FIELD, Same, bar, box, card, live, notes, showing, status, swatch, text
from bps_core.explore.workspace import Workspace
from bps_core.report.process_map import COLOURS, MEANINGS, NAMES
from bps_core.report.words import duration, share
from bps_core.simulation.process_map import PARTS
from bps_core.studies.what_if.results import Result


def show(workspace: Workspace) -> None:
    def baseline() -> Result | None:
        answer = workspace.scenarios.baseline
        return answer.baseline if answer else None

    with box("columns"):
        with box("stack"):
            live(lambda: baseline() is None, lambda: None if baseline() else _starting(workspace))
            showing(baseline, _cycle_time)
            showing(baseline, loads)
            live(lambda: workspace.log.version, lambda: _fidelity(workspace))
        with box("stack"):
            process_map(workspace, baseline)
        with box("stack"):
            live(lambda: chosen_activity(workspace), lambda: _activity(workspace))


def _starting(workspace: Workspace) -> None:
    with card():
        status(workspace.scenarios.work)
        text("The first run after installing also compiles the engine, which takes about a minute.", "quiet")


def _cycle_time(result: Result) -> None:
    estimates, parts = result.estimates, result.map.per_case.sum(axis=0)
    with card("A case takes"):
        with box("line base"):
            text(duration(estimates["cycle_time"].mean * HOUR), "figure")
            text("on average", "quiet")
        half, most = (duration(estimates[f"cycle_time_p{level}"].mean * HOUR) for level in (50, 90))
        text(f"Half end within {half}, and 90% within {most}.", "quiet")
        if "gave_up" in estimates and estimates["gave_up"].mean:
            text(f"{share(estimates['gave_up'].mean)} give up.", "quiet")
        shares = parts / max(parts.sum(), 1e-9)
        _split(shares.tolist(), list(map(share, shares)))


def _split(shares: list[float], figures: list[str]) -> None:
    bar(zip(shares, COLOURS.values(), strict=True), "tall")
    with box("grid pairs"):
        for part, figure in zip(PARTS, figures, strict=True):
            swatch(NAMES[part], COLOURS[part], MEANINGS[part].capitalize())
            text(figure, "number strong")


def _fidelity(workspace: Workspace) -> None:
    fidelity, log = workspace.fidelity, workspace.log.value
    with card("The model against its log"):
        if fidelity:
            text(fidelity.sentence(), "quiet" if fidelity.is_good else "note error")
        elif not workspace.log.is_running:
            text("This model has not been checked against a log. Open it with --log to check it.", "quiet")
        status(workspace.log)
        if log and log.likeness:
            curves = {"Log": log.likeness.real, "Model": log.likeness.simulated}
            ui.echart(charts.cycle_times(curves), renderer="svg")
            text(
                "The share of cases that have ended, by their age. Open cases count for as long as they have lasted.",
                "quiet",
            )
        notes(workspace.model.caveats.values())
        text(workspace.reference, "path")


def _activity(workspace: Workspace) -> None:
    if (name := workspace.activity) is None:
        return
    with card() as element:
        element.props("id=activity")
        names = workspace.model.process.activities
        choice = ui.select(names, value=name, with_input=len(names) > 20).props(f"{FIELD} aria-label=Activity")
        choice.classes("strong").on_value_change(lambda event: setattr(workspace, "activity", event.value or name))
        live(lambda: Same(workspace.scenarios.baseline), lambda: _times(workspace, name))
        for topic in describe_activity(workspace.model, name):
            text(topic.title, "heading later")
            with box("rules"):
                for condition, outcome in topic.lines:
                    with box("rule"):
                        text(condition)
                        text(outcome, "outcome")
            if topic.remark:
                text(topic.remark, "quiet")


def _times(workspace: Workspace, name: str) -> None:
    assert workspace.scenarios.baseline is not None
    process = workspace.scenarios.baseline.baseline.map
    number = process.activities.index(name)
    if not process.counts[number]:
        text("No simulated case came to it.", "quiet")
        return
    times, per_case = process.each_time[number], process.counts[number] / process.cases
    text("Each time", "heading later")
    _split((times / max(times.sum(), 1e-9)).tolist(), list(map(duration, times)))
    text(
        f"It is done {'once' if abs(per_case - 1) < 0.005 else f'{round(per_case, 2) or per_case:.3g} times'} a case.",
        "quiet",
    )
    if checked := workspace.fidelity and workspace.fidelity.activities.get(name):
        real, simulated = duration(checked.log_waiting), duration(checked.model_waiting)
        text(f"A mean case of the log stood still for {real} before it. The model gives {simulated}.", "quiet")
