"""Shows the view "Where does the time go?"."""

import math
from collections.abc import Callable
from functools import partial

from bps_core.base.clock import HOUR
from bps_core.explore import echarts
from bps_core.explore.activity import describe_activity
from bps_core.explore.live import Same, live, showing, status
from bps_core.explore.session import Session
from bps_core.explore.views.parts import (
    activity_choice,
    chosen_activity,
    loads,
    log_controls,
    once_simulated,
    process_map,
)
from bps_core.explore.widgets import bar, box, card, notes, swatch, text
from bps_core.explore.workspace import Workspace
from bps_core.report import charts
from bps_core.report.colours import ACCENT, INK, MUTED
from bps_core.report.process_map import COLOURS, MEANINGS, NAMES
from bps_core.report.words import duration, share
from bps_core.simulation.process_map import PARTS
from bps_core.studies.what_if.results import Result


def show(session: Session, workspace: Workspace) -> None:
    def baseline() -> Result | None:
        return workspace.scenarios.baseline

    def compared() -> object:
        return workspace.fidelity, Same(workspace.compared)

    def redrawn(fill: Callable[[Workspace, Result], None]) -> None:
        """Fill a part anew with each further run, and once the model has been compared with the log."""
        live(compared, lambda: showing(baseline, partial(fill, workspace)))

    def columns(_: Result) -> None:
        with box("columns"):
            with box("stack"):
                redrawn(_cycle_time)
                showing(baseline, loads)
                with card("The model against the log"):
                    redrawn(_fidelity)
                    status(workspace.comparison)
                    log_controls(session, workspace)
                    text(workspace.reference, "path")
            with box("stack"):
                process_map(workspace, baseline)
            with box("stack"):
                live(lambda: chosen_activity(workspace), activity)

    def activity() -> None:
        with card().props("id=activity"):
            activity_choice(workspace)
            redrawn(_times)
            _rules(workspace)

    once_simulated(workspace, columns)


def _cycle_time(workspace: Workspace, result: Result) -> None:
    estimates, comparison = result.estimates, workspace.compared
    mean, half, most = (estimates[f"cycle_time{level}"].mean * HOUR for level in ("", "_p50", "_p90"))
    with card("A case takes, on average").props("id=cycle-time"):
        with box("line spread top"):
            _mean(duration(mean), "in the model, for new cases")
            if comparison:
                _mean(duration(comparison.mean), f"in {comparison.cases}")
        notes(comparison.reasons(mean, result.figures["gap"].mean()) if comparison else (), "plain")
        gave_up = estimates["gave_up"].mean
        sentence = f"In the model half end within {duration(half, mean)}, and 90% within {duration(most, mean)}."
        text(sentence + (f" {share(gave_up)} give up." if gave_up else ""), "quiet")
        parts = result.map.per_case.sum(axis=0)
        shares = parts / max(parts.sum(), 1e-9)
        _split(shares.tolist(), list(map(share, shares)))


def _mean(figure: str, caption: str) -> None:
    with box("grow"):
        text(figure, "figure")
        text(caption, "quiet")


def _split(shares: list[float], figures: list[str]) -> None:
    bar(zip(shares, COLOURS.values(), strict=True), "tall")
    with box("grid pairs"):
        for part, figure in zip(PARTS, figures, strict=True):
            swatch(NAMES[part], COLOURS[part], MEANINGS[part].capitalize())
            text(figure, "number strong")


def _fidelity(workspace: Workspace, result: Result) -> None:
    if fidelity := workspace.fidelity:
        text(workspace.fidelity_sentence, "quiet" if fidelity.is_good else "note error").props("id=fidelity")
    if comparison := workspace.compared:
        echarts.draw(charts.cycle_times({"Model": result.quantiles} | comparison.curves(), (ACCENT, INK, MUTED)))
        text("The model's curve is for new cases. The log's curves allow for its open cases.", "quiet")
    elif not workspace.comparison.is_running:
        text("Choose a log with finished cases to compare the model with it.", "quiet")
    notes(workspace.model.caveats.values())


def _times(workspace: Workspace, result: Result) -> None:
    process, name = result.map, workspace.activity or ""
    number = process.activities.index(name)
    if not process.counts[number]:
        text("No simulated case came to it.", "quiet")
        return
    times, per_case = process.each_time[number], process.counts[number] / process.cases
    how_often = "once" if abs(per_case - 1) < 0.005 else f"{round(per_case, 2) or per_case:.3g} times"
    text(f"It is done {how_often} a case, and waits {duration(process.waits[number])} each time.").props("id=wait")
    _split((times / max(times.sum(), 1e-9)).tolist(), list(map(duration, times)))
    past = workspace.fidelity.activities.get(name) if workspace.fidelity else None
    if past and past.log_events and past.model_events:
        real, rerun = past.log_waiting / past.log_events, past.model_waiting / past.model_events
        sentence = f"The log's recent cases stood still before it for {duration(real)} each time."
        if not math.isclose(rerun, process.waits[number], rel_tol=0.1, abs_tol=1):
            sentence += f" For those cases the model gives {duration(rerun)}. The figure above is for new ones."
        text(sentence, "quiet")


def _rules(workspace: Workspace) -> None:
    for topic in describe_activity(workspace.model, workspace.activity or ""):
        text(topic.title, "heading later")
        with box("rules"):
            for condition, outcome in topic.lines:
                with box("rule"):
                    text(condition)
                    text(outcome, "outcome")
        if topic.remark:
            text(topic.remark, "quiet")
