"""Shows the parts that several views have: the map, the roles' loads, and the choice of an activity or a log."""

from collections.abc import Callable
from functools import partial

import numpy as np
from nicegui import events, ui

from bps_core.base.errors import Ambiguous, InputError
from bps_core.explore.live import Same, live, showing, status, watch
from bps_core.explore.session import Session
from bps_core.explore.widgets import FIELD, bar, box, button, card, clipped, file_button, swatch, text
from bps_core.explore.work import Work
from bps_core.explore.workspace import Workspace
from bps_core.report.colours import ACCENT, MUTED, WARM, WORSE
from bps_core.report.diagram import usual_detail
from bps_core.report.process_map import COLOURS, MEANINGS, NAMES, coverage, draw
from bps_core.report.words import share
from bps_core.simulation.process_map import WAITS
from bps_core.studies.what_if.findings import OVER_FULL_LOAD
from bps_core.studies.what_if.results import Result

_MOST_SHOWN = 40  # activities on the map
_MOST_ROLES = 6
_HIGH_LOAD, _FULL_LOAD = 0.8, 0.95
_PICK = """(event) => {
    const activity = event.target.closest('.activity');
    if (activity && (event.type === 'mousedown' || event.key === 'Enter')) emit(Number(activity.dataset.activity));
}"""


def once_simulated(workspace: Workspace, fill: Callable[[Result], None]) -> None:
    """Show a view that needs the model's first run, and until then how far that has come."""

    def fill_or_wait() -> None:
        if baseline := workspace.scenarios.baseline:
            fill(baseline)
            return
        with box("columns one"), box("stack"), card():
            status(workspace.scenarios.work)
            text("The first run after installing also compiles the engine, which takes about a minute.", "quiet")

    live(lambda: workspace.scenarios.baseline is None, fill_or_wait)


def reading_status(session: Session, work: Work) -> None:
    """Show how reading a log goes. If the log could mean several things, offer a button for each."""

    def choices(error: InputError) -> None:
        for meaning, options in error.readings if isinstance(error, Ambiguous) else ():
            choice = ui.button(meaning, on_click=partial(session.read, **options))
            choice.props("no-caps outline align=left").classes("choice")

    status(work)
    showing(lambda: work.error, choices)


def log_controls(session: Session, workspace: Workspace) -> None:
    reading_status(session, workspace.log)
    with box("line"):
        if session.log:
            clipped(session.log.path.name, "whole")
            button("How it is read", lambda: setattr(session, "is_reading", True), "tune")
        file_button("Another log" if session.log else "Choose a log", session.scratch, session.open_log)


def activity_choice(workspace: Workspace) -> None:
    names, name = workspace.model.process.activities, workspace.activity
    choice = ui.select(names, value=name, with_input=len(names) > 20).props(f"{FIELD} aria-label=Activity")
    choice.on_value_change(lambda event: setattr(workspace, "activity", event.value or name))


def chosen_activity(workspace: Workspace) -> str | None:
    """Return the activity that was clicked, or else the one at which cases spend most time."""
    if workspace.activity is None and (process := workspace.scenarios.first_map):
        workspace.activity = process.activities[process.seconds.sum(axis=1).argmax()]
    return workspace.activity


def process_map(workspace: Workspace, result: Callable[[], Result | None]) -> None:
    def pick(event: events.GenericEventArguments) -> None:
        workspace.activity = workspace.model.process.activities[event.args]

    with card(classes="fill"):
        with box("line"):
            text("Waiting", "heading")
            for part in WAITS:
                swatch(NAMES[part], COLOURS[part], MEANINGS[part].capitalize())
            with box("line end grow") as zoom:
                text("Detail", "quiet")
                detail = ui.slider(min=1, max=_MOST_SHOWN, value=1).classes("detail")
                detail.props("dense aria-label=Detail")
                detail.on("change", lambda event: setattr(workspace, "detail", int(event.args)))
        # The template has escaped every name.
        drawing = ui.html(sanitize=False).classes("map")
        # Each further run redraws the map, and a browser drops a click whose target goes before the button is let go.
        drawing.on("mousedown", pick, js_handler=_PICK)
        drawing.on("keydown", pick, js_handler=_PICK)
        caption = text("", "quiet")

    def offer_detail() -> None:
        first = workspace.scenarios.first_map
        done, usual = (int(np.count_nonzero(first.counts)), usual_detail(first)) if first else (1, 1)
        zoom.visible, detail.value = done > usual, workspace.detail or usual
        detail.props["max"] = min(done, _MOST_SHOWN)

    def update() -> None:
        shown, diagram = result(), workspace.diagram
        if shown and diagram:
            process, chosen = shown.map, shown.map.activities.index(chosen_activity(workspace) or "")
            drawing.content = draw(process, diagram, shown.baseline.map if shown.baseline else None, chosen)
            drawing.style(f"--width: {diagram.width}px; --height: {diagram.height}px")
            caption.text = f"A wait is the mean of each time. A percentage is per case. {coverage(process, diagram)}"

    watch(lambda: workspace.scenarios.first_map, offer_detail)
    watch(lambda: (Same(result()), workspace.detail, workspace.activity), update)


def loads(result: Result) -> None:
    """Show the busiest roles, with a thin bar for the baseline if this is a scenario, unless work takes no time."""
    before = result.baseline.roles["load"] if result.baseline else None
    roles = result.roles.query("load > 0").sort_values("load", ascending=False, kind="stable")
    if roles.empty:
        return
    with card("Load of each role") as element, box("grid loads"):
        for name, role in roles.head(_MOST_ROLES).iterrows():
            load, earlier = role["load"], None if before is None else before.get(name)
            clipped(str(name))
            text(f"\N{MULTIPLICATION SIGN}{role['headcount']:.0f}", "quiet number")
            with box():
                bar([(load, WORSE if load > _FULL_LOAD else WARM if load > _HIGH_LOAD else ACCENT)])
                if earlier is not None:
                    bar([(earlier, MUTED)], "thin")
            text(" → ".join(dict.fromkeys(share(value) for value in (earlier, load) if value is not None)), "number")
        if len(roles) > _MOST_ROLES:
            text(f"and {len(roles) - _MOST_ROLES} less busy", "quiet")
    if roles["load"].max() > 1.005:
        text(OVER_FULL_LOAD, "quiet").move(element)
