"""Shows how a log is read, and leads from there to a model."""

from nicegui import ui

from bps_core.explore.labels import LABELS
from bps_core.explore.live import Same, live, showing, status, watch
from bps_core.explore.log_file import LogFile
from bps_core.explore.session import Session
from bps_core.explore.views.parts import reading_status
from bps_core.explore.views.reading_form import Form
from bps_core.explore.widgets import FIELD, box, button, card, notes, table, text
from bps_core.logs.events import OPEN
from bps_core.logs.read import Reading
from bps_core.report.page import Table


def show(session: Session, log: LogFile) -> None:
    with box("columns two"):
        with box("stack"):
            Form(session, log).show()
        with box("stack first"):
            with card():
                reading_status(session, log.reading)
                showing(lambda: log.reading.value, _counts)
                _next_steps(session, log)
                showing(lambda: log.reading.value, _remarks)
                showing(lambda: log.last_good, lambda reading: _boundaries(session, reading))
            live(lambda: (Same(log.reading.value), Same(log.rows)), lambda: _rows(log))


def _counts(reading: Reading) -> None:
    log = reading.log
    counts = {"cases": log["case_id"].nunique(), "events": len(log)}
    counts |= {"activities": log["activity"].nunique(), "resources": log["resource"].nunique()}
    if OPEN in log.columns and log[OPEN].dtype == bool:
        counts["open"] = log["case_id"][log[OPEN]].nunique()
    with box("line counts"):
        for noun, count in counts.items():
            with box():
                text(f"{count:,}", "figure").props(f"id={noun}")
                text(noun, "quiet")
        text(f"{log['start_time'].min():%d %b %Y} to {log['start_time'].max():%d %b %Y}", "strong")


def _next_steps(session: Session, log: LogFile) -> None:
    with box("line"):
        if session.workspace:
            back = button("", session.show_model, main=True)
            labels = {True: "Use it with the model", False: "Back to the model"}
            watch(lambda: session.is_log_new, lambda: back.set_text(labels[session.is_log_new]))
        start = button("Discover a model", session.discover, "auto_awesome", main=not session.workspace)

    def is_ready() -> bool:
        return log.reading.value is not None and not session.discovery.is_running

    watch(is_ready, lambda: start.set_enabled(is_ready()))
    status(session.discovery, may_stop=True)


def _remarks(reading: Reading) -> None:
    notes(reading.warnings)
    notes([note for note in reading.notes if note not in reading.warnings], "plain")


def _boundaries(session: Session, reading: Reading) -> None:
    chosen = {option: getattr(session.training, option) for option in ("start_activities", "end_activities")}
    expansion = ui.expansion("If the export cuts cases off", value=any(chosen.values()))
    with expansion.props("dense").classes("quiet"), box("line full"):
        for option, names in chosen.items():
            activities = sorted({*reading.log["activity"].unique(), *names})
            select = ui.select(activities, label=LABELS[option], value=names, multiple=True, with_input=True)
            select.props(f"{FIELD} use-chips")
            select.on_value_change(lambda event, option=option: session.train(**{option: event.value}))


def _rows(log: LogFile) -> None:
    if not (cells := log.rows):
        return
    reading = log.reading.value
    named = [*reading.columns.values(), *reading.milestones] if reading else []
    used = {*named, *(header for name in named for header in name.split(" + "))}
    headers = sorted(cells, key=lambda header: header not in used)
    with card("The file's first rows", "fill"):
        rows = [list(row) for row in zip(*map(cells.get, headers), strict=True)]
        for column in table(Table(headers, rows)).columns:
            column["classes"] = column["headerClasses"] = "used" if column["label"] in used else "quiet"
