"""What is coming?"""

from typing import TYPE_CHECKING, Any

import pandas as pd
from nicegui import ui

from bps_core.base.clock import DAY, HOUR, WEEK
from bps_core.base.errors import counted
from bps_core.discovery.ongoing import untidy_sentence
from bps_core.explore import charts
from bps_core.explore.widgets import (
    FIELD,
    Same,
    box,
    button,
    card,
    clipped,
    field,
    file_button,
    live,
    notes,
    status,
    text,
)
from bps_core.explore.workspace import OpenLog, Workspace
from bps_core.report.words import written

if TYPE_CHECKING:
    from bps_core.simulation.forecast.continuations import Continuations

_MOST_LISTED = 5000  # cases; the file has them all


def show(workspace: Workspace) -> None:
    def fill() -> None:
        if log := workspace.log.value:
            _with_log(workspace, log)
        else:
            _without_log(workspace)

    live(lambda: (Same(workspace.log.value and workspace.log.value.events), not workspace.scenarios.baseline), fill)


def _without_log(workspace: Workspace) -> None:
    with box("columns one"), box("stack"), card():
        text("A forecast starts from the cases that are under way", "title")
        text("Give a log of what has happened in them so far. It may also hold finished cases.", "quiet")
        with box("line"):
            file_button("Choose a log", workspace.scratch, workspace.open_log, main=True)
        status(workspace.log)


def _with_log(workspace: Workspace, log: OpenLog) -> None:
    if not workspace.forecast_question:
        if workspace.scenarios.baseline is None:
            with box("columns one"), box("stack"), card():
                status(workspace.scenarios.work)
            return
        workspace.ask_forecast(**_first_question(workspace, log))
    with box("columns two"):
        with box("stack"):
            _question(workspace, log)
        live(lambda: Same(workspace.forecast.value), lambda: _answer(workspace), "stack")


def _first_question(workspace: Workspace, log: OpenLog) -> dict[str, Any]:
    """At first, late is as slow as the slowest tenth of the cases."""
    assert workspace.scenarios.baseline is not None
    slow = workspace.scenarios.baseline.baseline.estimates["cycle_time_p90"].mean * HOUR
    record = workspace.model.track_record
    by_week = record.step > 1 if record else slow >= WEEK
    periods = {"horizon": "4w", "every": "1w"} if by_week else {"horizon": written(max(slow, 4 * DAY)), "every": "1d"}
    return log.cut | periods | {"deadline": written(slow), "scenario": None}


def _question(workspace: Workspace, log: OpenLog) -> None:
    asked, ask = workspace.forecast_question, workspace.ask_forecast
    with card("The forecast"):
        field("As of", asked["at"] or "", lambda at: ask(at=at or None), "the log's last moment")
        field("For the next", asked["horizon"], lambda horizon: ask(horizon=horizon))
        field("In periods of", asked["every"], lambda every: ask(every=every or "1w"))
        field(
            "A case is late after", asked["deadline"] or "", lambda late: ask(deadline=late or None), "10d, or a date"
        )
        drafts = [None, *workspace.scenarios.listed]
        drafts += [] if asked["scenario"] in drafts else [asked["scenario"]]
        if drafts[1:]:
            names = {number: each.name if each else "As today" for number, each in enumerate(drafts)}
            under = ui.select(names, label="Scenario", value=drafts.index(asked["scenario"])).props(FIELD)
            under.on_value_change(lambda event: ask(scenario=drafts[event.value]))
        if log.events.open is None:
            finished = ui.switch("The log also holds finished cases", value=asked["with_finished"]).props("dense")
            finished.on_value_change(lambda event: ask(with_finished=event.value))
        status(workspace.forecast)
    with card("The log"):
        with box("line"):
            clipped(log.name, "grow")
            file_button("Another", workspace.scratch, workspace.open_log)
        status(workspace.log)
    live(lambda: Same(workspace.forecast.value), lambda: _doubts(workspace))


def _doubts(workspace: Workspace) -> None:
    if answer := workspace.forecast.value:
        untidy = {kind: count for kind, count in answer.forecaster.untidy.items() if kind != "ended_cases"}
        notes([*answer.doubts, *filter(None, [answer.guess])])
        notes((untidy_sentence(*each) for each in untidy.items()), "plain")


def _answer(workspace: Workspace) -> None:
    if not (answer := workspace.forecast.value):
        with card(classes="fill empty"):
            text("The forecast will appear here", "title")
        return
    from bps_core.report.outlook import panels
    from bps_core.studies.forecast.findings import verdicts

    runs, shown = len(answer.seeds), {each.title: each for each in panels(answer.outlook)}
    if workspace.total not in shown:
        workspace.total = next(iter(shown))
    with card(classes="fill"):
        with box("line"):
            text(f"The median and the 80% band of {counted(runs, 'run')}", "heading grow")
            toggle = (
                ui.toggle(list(shown))
                .bind_value(workspace, "total")
                .props("dense no-caps unelevated padding='2px 10px'")
            )
            rows = answer.outlook.table()
            button("CSV", lambda: ui.download.content(rows.to_csv(index=False), "outlook.csv", "text/csv"), "download")
        text(" ".join(verdicts(answer))).props(f"id=outlook data-runs={runs}")
        chart = ui.echart(charts.fan(shown[workspace.total]), renderer="svg")

        def redraw() -> None:
            chart.options.clear()
            chart.options.update(charts.fan(shown[workspace.total]))
            chart.update()

        toggle.on_value_change(redraw)
    if answer.gives_finishes:
        with card(classes="fill"):
            _cases(answer.continuations)


def _cases(runs: "Continuations") -> None:
    cases = runs.cases()
    late = "miss_chance" in cases
    order = "miss_chance" if late else "finish_median"
    listed = cases.sort_values(list(dict.fromkeys([order, "finish_median"])), ascending=False).head(_MOST_LISTED)
    with box("line"):
        text("Likely to be late" if late else "Last to finish", "heading grow")
        search = ui.input(placeholder="Find a case").props("dense hide-bottom-space").classes("search")
        button("CSV", lambda: ui.download.content(cases.to_csv(index=False), "finishes.csv", "text/csv"), "download")
    headers = {"case_id": "Case", "miss_chance": "Chance of being late", "arrival": "Arrived", "deadline": "Due"}
    headers |= {"finish_median": "Likely finish", "finish_low": "80% interval: from", "finish_high": "to"}
    columns = [{"name": name, "field": name, "label": label} for name, label in headers.items() if name in cases]
    if late:
        columns[1] |= {
            ":format": "chance => `${Math.round(100 * chance)}%`",
            ":style": "row => `--share: ${100 * row.miss_chance}%`",
            "classes": "chance",
        }
    times = {name: listed[name].dt.strftime("%Y-%m-%d %H:%M") for name in listed.select_dtypes(pd.DatetimeTZDtype)}
    table = ui.table(
        rows=listed.assign(**times).to_dict("records"),
        columns=columns,
        column_defaults={"sortable": True, "align": "left"},
        row_key="case_id",
        pagination={"rowsPerPage": 0, "sortBy": order, "descending": True},
    ).props("flat dense virtual-scroll hide-bottom binary-state-sort")
    search.on_value_change(lambda event: table.set_filter(event.value))
    if len(listed) < len(cases):
        text(f"The first {len(listed):,} of {len(cases):,} cases. The CSV has them all.", "quiet")
