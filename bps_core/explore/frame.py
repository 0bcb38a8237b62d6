"""Shows the page's header, and the view under it."""

from importlib.resources import files

from nicegui import ui

from bps_core.explore.live import live, watch
from bps_core.explore.session import Session
from bps_core.explore.views import coming, overview, reading, team, what_if
from bps_core.explore.widgets import box, clipped, icon_button, text
from bps_core.explore.workspace import View, Workspace
from bps_core.report.colours import ACCENT, WORSE


def show_page(session: Session) -> None:
    ui.colors(primary=ACCENT, negative=WORSE)
    ui.add_head_html(f"<style>{files(__package__).joinpath('page.css').read_text(encoding='utf-8')}</style>")
    live(lambda: (session.workspace, session.is_reading, session.log), lambda: _fill(session), "page")


def _fill(session: Session) -> None:
    workspace, log = None if session.is_reading else session.workspace, session.log
    name = workspace.name if workspace else log.path.name if log else ""
    ui.page_title(f"{name} · bps")
    with ui.element("header"):
        with box("line"):
            text("bps", "brand")
            clipped(name, "subject")
            if workspace and log:
                icon_button("tune", "How the log is read", lambda: setattr(session, "is_reading", True))
        if workspace:
            _tabs(workspace)
            live(lambda: (workspace.fidelity, workspace.comparison.is_running), lambda: _badge(workspace), "line end")
    if workspace:
        live(lambda: workspace.view, lambda: _view(session, workspace))
    elif log:
        reading.show(session, log)


def _view(session: Session, workspace: Workspace) -> None:
    with box("contents") as holder:
        holder.props["data-view"] = workspace.view.value
        match workspace.view:
            case View.TIME:
                overview.show(session, workspace)
            case View.WHAT_IF:
                what_if.show(workspace)
            case View.COMING:
                coming.show(session, workspace)
            case View.TEAM:
                team.show(workspace)


def _tabs(workspace: Workspace) -> None:
    with ui.tabs().props("no-caps indicator-color=primary active-color=primary") as tabs:
        for view in View:
            ui.tab(view.name, view.value)
    tabs.on_value_change(lambda event: setattr(workspace, "view", View[event.value]))
    watch(lambda: workspace.view, lambda: tabs.set_value(workspace.view.name))


def _badge(workspace: Workspace) -> None:
    unknown = "checking" if workspace.comparison.is_running else "unchecked"
    verdict = workspace.fidelity.verdict if workspace.fidelity else unknown
    text(f"Fidelity: {verdict}", f"badge {verdict}").props["title"] = workspace.fidelity_sentence
