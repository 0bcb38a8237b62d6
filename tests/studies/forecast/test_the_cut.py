"""When a forecast starts, which cases are open then, and what it may know."""

import pandas as pd
import pytest

import bps_core
from bps_core.logs.events import Events
from bps_core.simulation.forecast.forecaster import cut_of
from bps_core.studies.forecast.answer import forecast
from bps_core.studies.forecast.request import Question
from tests.logs.test_ticket_lists import DAY, EXPORT, tickets


def as_log(listed):
    steps = [
        pd.DataFrame({"case_id": listed["Ticket ID"], "activity": name, "end_time": listed[name].dt.tz_localize("UTC")})
        for name in ("Created", "Closed")
    ]
    log = pd.concat(steps, ignore_index=True).dropna()
    return log.assign(open=log["case_id"].isin(listed["Ticket ID"][listed["Closed"].isna()]))


def outlook(model, log, **asked):
    return forecast(model, Events.of(log), Question(every="1w", runs=60, **asked)).outlook


RUSH = tickets(1, cases=200, days=35).assign(**{"Ticket ID": lambda rows: rows["Ticket ID"] + "x"})
LIST = pd.concat([tickets(cases=140), RUSH], ignore_index=True)  # 14 a week, and 54 in the last five weeks
LOG, OPEN_CASES = as_log(LIST), LIST["Closed"].isna().sum()


@pytest.fixture(scope="module")
def model():
    return bps_core.discover(LOG, iterations=1)


@pytest.mark.parametrize("days", [[365], [12], range(8, 30, 2)], ids=["a year", "a month", "plans"])
def test_times_well_after_the_export_are_named_and_do_not_move_the_cut(caplog, days):
    late = LOG[LOG["open"]][: len(days)].assign(
        activity="Visit", end_time=EXPORT.tz_localize("UTC") + DAY * pd.Series(days).to_numpy()
    )
    cut = cut_of(Events.of(pd.concat([LOG, late])), None, "UTC", is_whole=True)
    assert pd.Timestamp(cut, unit="s").date() == EXPORT.date()
    assert late["case_id"].iloc[0] in caplog.text


def test_a_case_at_the_end_of_the_model_is_not_open(model):
    found = outlook(model, LOG.drop(columns="open"))
    assert found.open_now == OPEN_CASES
    assert found.table()["open_median"].max() < 2 * OPEN_CASES


def test_a_stored_model_forgets_the_demand_and_the_record_after_the_cut(model, caplog):
    at = EXPORT - 36 * DAY
    ongoing = LIST[(LIST["Created"] <= at) & ~(LIST["Closed"] <= at)].assign(Closed=pd.NaT)
    found = outlook(model, as_log(ongoing), at=at.isoformat())
    assert found.table()["arrivals_median"].sum() == pytest.approx(4 * 14, rel=0.3)
    assert found.record is None and "has seen data after" in caplog.text


def test_the_days_after_the_log_are_no_days_without_cases(model, caplog):
    then, later = (outlook(model, LOG, at=at.isoformat()).table() for at in (EXPORT, EXPORT + 21 * DAY))
    assert later["arrivals_median"].sum() == pytest.approx(then["arrivals_median"].sum(), rel=0.2)
    assert "The log ends on 2025-06-27" in caplog.text
