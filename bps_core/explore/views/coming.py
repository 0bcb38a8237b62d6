"""Shows the view "What is coming?"."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from nicegui import ui

from bps_core.base.clock import DAY, HOUR, WEEK
from bps_core.base.errors import counted
from bps_core.explore import echarts
from bps_core.explore.labels import LABELS, for_the_page
from bps_core.explore.live import Same, live, showing, status
from bps_core.explore.session import Session
from bps_core.explore.views.parts import log_controls, once_simulated
from bps_core.explore.widgets import FIELD, box, button, card, field, notes, table, text, trust_note
from bps_core.explore.workspace import OpenLog, Workspace
from bps_core.report import outlook
from bps_core.report.words import written
from bps_core.studies.forecast.answer import Forecast
from bps_core.studies.forecast.files import finishes_format
from bps_core.studies.forecast.findings import CASE_HEADERS, most_urgent, remarks, trust_in, verdicts
from bps_core.studies.what_if.results import Result

_MOST_LISTED = 5000  # cases; the file has them all
_HINTS = {"at": "the moment of the export", "horizon": "four periods", "every": "1w", "deadline": "10d, or a date"}


def show(session: Session, workspace: Workspace) -> None:
    def fill(baseline: Result) -> None:
        if (log := workspace.log.value) is None:
            with box("columns one"), box("stack"), card():
                text("A forecast starts from the cases that are under way", "title")
                text("Give a log of what has happened in them so far. It may also hold finished cases.", "quiet")
                log_controls(session, workspace)
            return
        with box("columns two"):
            with box("stack"):
                _question(workspace, log, baseline)
                with card("The log"):
                    log_controls(session, workspace)
                showing(lambda: workspace.forecast.value, lambda _: notes(workspace.forecast.warnings))
            with box("stack"):
                status(workspace.forecast)
                live(lambda: (Same(workspace.forecast.value), workspace.fidelity), lambda: _trust(workspace))
                showing(lambda: workspace.forecast.value, lambda answer: _answer(workspace, answer))

    live(lambda: workspace.log.value, lambda: once_simulated(workspace, fill))


def _defaults(workspace: Workspace, baseline: Result) -> dict[str, Any]:
    """Suit the periods to the process, and call a case late if it is among the slowest tenth."""
    slow, record = baseline.estimates["cycle_time_p90"].mean * HOUR, workspace.model.track_record
    by_week = record.step > 1 if record else slow >= WEEK
    horizon, every = ("4w", "1w") if by_week else (f"{max(round(slow / DAY), 4)}d", "1d")
    return {"horizon": horizon, "every": every, "deadline": written(slow), "scenario": None}


def _question(workspace: Workspace, log: OpenLog, baseline: Result) -> None:
    workspace.forecast_form = _defaults(workspace, baseline) | workspace.forecast_form
    form = log.cut | workspace.forecast_form

    def ask(**changed: Any) -> None:
        workspace.forecast_form |= changed
        asked = log.cut | workspace.forecast_form
        workspace.ask_forecast(log, asked | {"every": asked["every"] or _HINTS["every"]})

    def typed(option: str, text: str) -> None:
        ask(**{option: text or None})

    with card("The forecast"):
        for option, hint in _HINTS.items():
            field(LABELS[option], form[option] or "", partial(typed, option), hint)
        if len(drafts := [None, *workspace.scenarios.listed]) > 1 or form["scenario"]:
            drafts += [] if form["scenario"] in drafts else [form["scenario"]]
            names = {number: draft.name if draft else "As today" for number, draft in enumerate(drafts)}
            scenario = ui.select(names, label="Scenario", value=drafts.index(form["scenario"])).props(FIELD)
            scenario.on_value_change(lambda event: ask(scenario=drafts[event.value]))
        if log.events.open is None:
            finished = ui.switch(LABELS["with_finished"], value=form["with_finished"]).props("dense")
            finished.on_value_change(lambda event: ask(with_finished=event.value))
    if workspace.forecast.is_blank:
        ask()


def _trust(workspace: Workspace) -> None:
    if answer := workspace.forecast.value:
        model = workspace.checked_model
        trust_note(trust_in(answer, model), "forecast", remarks(answer, model))


def _answer(workspace: Workspace, answer: Forecast) -> None:
    runs, charts = len(answer.seeds), outlook.charts(answer.outlook)
    headline, *others = map(for_the_page, verdicts(answer))
    with card().props(f"id=outlook data-runs={runs}"):
        text(headline, "title").props("id=headline")
        text(" ".join(others)).props("id=remarks")
        with box("line"):
            text(f"The median and the 80% band of {counted(runs, 'run')}", "heading grow")
            toggle = ui.toggle(dict(enumerate(charts)), value=workspace.total)
            toggle.props("dense no-caps unelevated padding='2px 10px'")
            toggle.on_value_change(lambda event: setattr(workspace, "total", event.value))
        live(lambda: workspace.total, lambda: echarts.draw([*charts.values()][workspace.total]))
    with card().props("id=periods"):
        _heading("Each period", "outlook.csv", lambda: answer.outlook.table().to_csv(index=False))
        table(periods := outlook.table(answer.outlook))
        text(periods.legend, "quiet")
    if answer.gives_finishes:
        with card().props("id=finishes"):
            _cases(answer.continuations.cases())


def _heading(title: str, file: str, content: Callable[[], str | bytes]) -> None:
    with box("line"):
        text(title, "heading grow")
        button("CSV", lambda: ui.download.content(content(), file, "text/csv"), "download")


def _cases(cases: pd.DataFrame) -> None:
    listed, has_deadline = most_urgent(cases, _MOST_LISTED), "miss_chance" in cases
    title = "Likely to be late" if has_deadline else "Last to finish"
    _heading(title, "finishes.csv", lambda: finishes_format(Path("finishes.csv"))(cases))
    search = ui.input(placeholder="Find a case").props(FIELD)
    columns = [{"name": name, "field": name, "label": CASE_HEADERS[name]} for name in listed]
    if has_deadline:
        columns[1] |= {
            ":format": "chance => `${Math.round(100 * chance)}%`",
            ":style": "row => `--share: ${100 * row.miss_chance}%`",
            "classes": "chance",
        }
    listing = ui.table(
        rows=listed.to_dict("records"),
        columns=columns,
        column_defaults={"sortable": True, "align": "left"},
        row_key="case_id",
        pagination={"rowsPerPage": 0, "sortBy": "miss_chance" if has_deadline else "finish_median", "descending": True},
    ).props("flat dense virtual-scroll hide-bottom binary-state-sort")
    search.on_value_change(lambda event: listing.set_filter(event.value))
    if len(listed) < len(cases):
        text(f"The first {len(listed):,} of {len(cases):,} cases. The CSV has them all.", "quiet")
