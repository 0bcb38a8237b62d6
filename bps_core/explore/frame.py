"""The page's header, and the view under it."""

from importlib.resources import files

from nicegui import ui

from bps_core.explore.session import Session
from bps_core.explore.views import coming, overview, reading, team, what_if
from bps_core.explore.widgets import box, clipped, icon_button, live, text, watch
from bps_core.explore.workspace import View, Workspace
from bps_core.report.colours import ACCENT

_VIEWS = {View.TIME: overview.show, View.WHAT_IF: what_if.show, View.COMING: coming.show, View.TEAM: team.show}


def show_page(session: Session) -> None:
    ui.colors(primary=ACCENT, negative="#b8321f")
    ui.add_head_html(f"<style>{files(__package__).joinpath('page.css').read_text(encoding='utf-8')}</style>")
    live(lambda: (session.workspace, session.is_reading), lambda: _fill(session), "page")


def _fill(session: Session) -> None:
    workspace = None if session.is_reading else session.workspace
    name = workspace.name if workspace else session.log.name if session.log else ""
    ui.page_title(f"{name} · bps")
    with ui.element("header"):
        with box("line"):
            text("bps", "brand")
            clipped(name, "subject")
            if workspace and session.reading.value:
                icon_button("tune", "Read the log in another way", lambda: setattr(session, "is_reading", True))
        if workspace:
            _tabs(workspace)
            _verdict(workspace)
    if workspace:
        live(lambda: workspace.view, lambda: _VIEWS[workspace.view](workspace))
    else:
        reading.show(session)


def _tabs(workspace: Workspace) -> None:
    with ui.tabs().props("no-caps indicator-color=primary active-color=primary") as tabs:
        for view in View:
            ui.tab(view.name, view.value)
    tabs.on_value_change(lambda event: setattr(workspace, "view", View[event.value]))
    watch(lambda: workspace.view, lambda: tabs.set_value(workspace.view.name))


def _verdict(workspace: Workspace) -> None:
    def fill() -> None:
        fidelity = workspace.fidelity
        badge = text(f"Fidelity: {fidelity.verdict if fidelity else 'unchecked'}", "badge")
        if fidelity:
            badge.classes(fidelity.verdict).props["title"] = fidelity.sentence()

    live(lambda: workspace.fidelity, fill, "line end")
