"""Shows a forecast as sentences, tables and a report."""

import numpy as np
import pandas as pd

from bps_core.base.clock import HOUR
from bps_core.base.errors import counted
from bps_core.discovery.ongoing import untidy_sentence
from bps_core.logs.moment import lacks_new_cases
from bps_core.model.load import BEYOND_THE_LOG
from bps_core.model.model import Model
from bps_core.model.trust import Trust
from bps_core.report import outlook
from bps_core.report.findings import Findings
from bps_core.report.page import Figure, Section, Table, number
from bps_core.report.process_map import map_section
from bps_core.report.words import duration
from bps_core.simulation.forecast.continuations import Continuations
from bps_core.simulation.forecast.forecaster import interval
from bps_core.simulation.process_map import map_of
from bps_core.studies.forecast.answer import Forecast

CASE_HEADERS = {"case_id": "case", "miss_chance": "chance of being late", "arrival": "arrived", "deadline": "due"}
CASE_HEADERS |= {"finish_median": "median finish", "finish_low": "80% from", "finish_high": "to"}

_LISTED = 15  # cases in the table, and resources in the plot


def forecast_findings(answer: Forecast) -> Findings:
    from bps_core.report.canvas import draw  # matplotlib is slow to import, and the sentences need none

    forecaster, row = answer.forecaster, answer.summary() | {"doubts": answer.doubts}
    figures = [Figure(draw(chart), title) for title, chart in outlook.charts(answer.outlook).items()]
    sections = [Section("The coming periods", "The shaded band holds 80% of what may happen.", figures=figures)]
    sections += _of_cases(answer.continuations) if answer.gives_finishes else []
    sections.append(map_section(map_of(forecaster.simulator.timeline, forecaster.at), "Where new cases' time goes"))
    if forecaster.untidy:
        notes = [[untidy_sentence(*oddity)] for oddity in forecaster.untidy.items()]
        sections.append(Section("Untidy input", tables=[Table(["what was met, and what was done"], notes)]))
    table, keys = outlook.table(answer.outlook), {"outlook": outlook.rows_to_json(answer.outlook)}
    trust, folded = trust_in(answer, answer.model).sentence("forecast"), remarks(answer, answer.model)
    return Findings([row], table, verdicts(answer), sections, keys, trust=trust, remarks=folded)


def trust_in(answer: Forecast, model: Model) -> Trust:
    """Return how far to trust a forecast. The page passes a `model` with its fidelity to the log that is open."""
    trust = outlook.trust_in(answer.outlook.record, model.trust())
    if (export := answer.export) and lacks_new_cases(export.events.arrival, export.at):
        silence = duration(export.at - export.events.arrival.max())
        trust = trust.limited_by(f"no case has arrived for {silence}, so the log may lack new ones")
    return trust.limited_by(f"it {BEYOND_THE_LOG}" if answer.unseen_load else None)


def remarks(answer: Forecast, model: Model) -> list[str]:
    return [outlook.backtest_sentence(answer.outlook.record), *model.doubts(), *answer.unseen_load]


def verdicts(answer: Forecast, *, with_table: bool = True) -> list[str]:
    """Tell a forecast in sentences. Beside its table of periods they also remark on a short last one."""
    first, *others = outlook.sentences(answer.outlook)
    others = outlook.short_period(answer.outlook) * with_table + others
    if not answer.gives_finishes:
        return [first, *others]
    figures = answer.summary()
    misses = round(figures["expected_misses"]) if "expected_misses" in figures else None
    late = "" if misses is None else f", and {misses:,} {'misses' if misses == 1 else 'miss'} the deadline"
    ongoing, finished = counted(int(figures["ongoing_cases"]), "open case"), round(figures["finished_by_horizon"])
    today = f"Of the {ongoing}, about {finished:,} {'finishes' if finished == 1 else 'finish'} by then{late}."
    return [first, today, *others]


def most_urgent(cases: pd.DataFrame, count: int) -> pd.DataFrame:
    """Return the cases that are likeliest to be late or else last to finish, with their times as text."""
    order = [column for column in ("miss_chance", "finish_median") if column in cases]
    first = cases.sort_values(order, ascending=False, kind="stable").head(count)
    times = {name: first[name].dt.strftime("%Y-%m-%d %H:%M") for name in first.select_dtypes("datetimetz")}
    return first.assign(**times)[[column for column in CASE_HEADERS if column in cases]]


def _of_cases(runs: Continuations) -> list[Section]:
    from bps_core.report import forecast_plots

    names = np.array(runs.forecaster.simulator.numbering.resource_names)
    load = interval(runs.worked / np.maximum(runs.on_duty, 1))
    busiest = [who for who in np.argsort(-load[1], kind="stable") if runs.on_duty[0, who] > 0]
    sections = [Section("Today's cases", tables=[_table(runs)])]
    if not runs.worked.any():  # where work takes no time, nobody has a load
        return sections
    bars = forecast_plots.loads(names[busiest[:_LISTED]].tolist(), load[:, busiest[:_LISTED]])
    hours = np.array([runs.worked.mean(axis=0), runs.on_duty[0]]) / HOUR
    rows = [
        [names[who], *map(number, hours[:, who]), *(f"{load[level, who]:.0%}" for level in (1, 0, 2))]
        for who in busiest
    ]
    figure = Figure(bars, "The busiest resources' share of their time on duty, with the 80% interval")
    loads = Table(["resource", "hours of work", "hours on duty", "load", "80% from", "to"], rows)
    return [*sections, Section("Load per resource, up to the horizon", tables=[loads], figures=[figure])]


def _table(runs: Continuations) -> Table:
    """Tabulate the cases that need attention first."""
    shown, which = most_urgent(runs.cases(), _LISTED), "last to finish"
    if runs.deadlines is not None:
        shown, which = shown.assign(miss_chance=shown["miss_chance"].map("{:.0%}".format)), "likeliest to be late"
    cases, count = counted(len(runs.listed), "open case"), counted(len(runs.finishes), "run")
    legend = f"The {len(shown)} {which} of {cases}, over {count}."
    return Table([CASE_HEADERS[column] for column in shown], shown.astype("str").to_numpy().tolist(), legend)
