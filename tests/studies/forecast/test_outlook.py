"""The coming weeks' totals, on logs whose demand is known."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

import bps_core
from bps_core.base.clock import DAY, HOUR, WEEK, format_instant
from bps_core.base.files import write_text
from bps_core.discovery.evidence.closed_days import public_holidays
from bps_core.engine.simulator import Simulator
from bps_core.logs.cuts import export_at
from bps_core.model.demand import ArrivalProfile
from bps_core.model.distribution import LEVELS, exponential, fixed
from bps_core.model.model import Arrivals, Resource
from bps_core.model.rules import Feature, Split
from bps_core.model.track_record import TOTALS
from bps_core.simulation.forecast import totals
from bps_core.studies import study
from bps_core.studies.forecast import past, steps
from bps_core.studies.forecast.answer import forecast
from bps_core.studies.forecast.findings import trust_in
from bps_core.studies.forecast.request import ForecastRequest, Question
from bps_core.tracking.record import Record
from bps_core.tracking.store import client
from tests.builders import MONDAY, events, model, process, weekdays

A_WEEK = 100  # cases
OFFICE_HOURS = tuple(A_WEEK / 40 * (hour < 120 and 9 <= hour % 24 < 17) for hour in range(168))
GERMAN = tuple(sorted(public_holidays("DE", range(2025, 2030))))


def history(weeks, seed=0, **demand):
    """A log of so many weeks and five more, and its truth. A case waits for five days on average."""
    profile, staff = ArrivalProfile(OFFICE_HOURS, **demand), [Resource("R", "R", weekdays((9, 17)), capacity=50)]
    true = model("start A B end", fixed(60), staff, waits={"B": exponential(5 * DAY)}, holidays=profile.holidays)
    true = replace(true, arrivals=Arrivals(fixed(HOUR), profile=profile))
    cases = profile.expected(MONDAY + np.array([0, (weeks + 6) * WEEK]), "UTC")[-1]
    return Simulator(true).run_cases(round(cases), MONDAY, seed).events.ordered(), profile


def exported(log, weeks):
    """Return the export after so many weeks without its mark, the open cases, and the moment."""
    export = export_at(log, at := MONDAY + weeks * WEEK)
    return (
        replace(export, open=None).to_frame(),
        list(map(str, export.case_ids[export.is_open])),
        format_instant(at, "UTC"),
    )


def learnt(log, weeks, **options):
    frame, ids, _ = exported(log, weeks)
    return bps_core.discover(frame, open_cases=ids, iterations=1, **options)


def outlook(found, log, weeks, **options):
    frame, ids, at = exported(log, weeks)
    return bps_core.forecast_outlook(found, frame, at=at, open_cases=ids, **{"runs": 40} | options)


def expected(profile, weeks):
    return np.diff(profile.expected(MONDAY + WEEK * (weeks + np.arange(5)), "UTC"))


@pytest.fixture(scope="module")
def steady():
    log, _ = history(70)
    return log, learnt(log, 20)


@pytest.mark.parametrize(
    ("weeks", "demand"),
    [
        (30, {"trend": ((MONDAY + 26 * WEEK, 1.0), (MONDAY + 26 * WEEK + 1, 2.0))}),
        (30, {"trend": ((MONDAY, 0.3), (MONDAY + 40 * WEEK, 3.3))}),
        (124, {"yearly": (0.7,) * 145 + (2.0,) * 90 + (0.7,) * 131}),
        (45, {"monthly": (0.6,) * 25 + (2.6,) * 6}),
        (66, {"holidays": GERMAN, "on_holidays": 0.0}),
    ],
    ids=["step", "trend", "yearly season", "monthly season", "Easter"],
)
def test_a_pattern_of_demand_is_found_and_forecast(weeks, demand):
    weeks -= 3 * ("holidays" in demand)  # Good Friday and Easter Monday are then ahead
    log, true = history(weeks, **demand)
    rows, steady_rate = outlook(learnt(log, weeks), log, weeks), np.sum(log.arrival < MONDAY + weeks * WEEK) / weeks
    error = np.abs(rows["arrivals_median"] - expected(true, weeks)).mean()
    assert error < (0.2 if "yearly" in demand else 0.12) * expected(true, weeks).mean()  # two years earn less trust
    assert error < np.abs(steady_rate - expected(true, weeks)).mean() * 0.6


def test_a_countrys_holidays_close_a_day_that_the_log_has_not_seen(steady):
    log, _ = steady
    found = learnt(log, 11, country="nl")
    days = outlook(found, log, 15, every="1d", horizon="3d")  # from Easter Monday, on which this log goes on
    assert days["arrivals_high"][0] == days["finished_median"][0] == 0
    assert days["arrivals_low"][1] > 0 and date(2025, 12, 25) in found.holidays
    with pytest.raises(bps_core.InputError, match="no region 'XX'"):
        learnt(log, 11, country="DE-XX")


def test_on_a_steady_log_nothing_is_invented_and_the_bands_hold(steady):
    log, found = steady
    profile, held = found.arrivals.profile, []
    assert not (profile.trend or profile.monthly or profile.yearly or profile.holidays or found.holidays)
    for weeks in range(20, 70, 4):
        rows, edges = outlook(found, log, weeks), MONDAY + WEEK * (weeks + np.arange(5))
        came, left = (np.searchsorted(np.sort(each), edges) for each in (log.arrival, log.finish))
        real = np.diff(came), np.diff(left), (came - left)[1:]
        held.append(
            [
                (rows[f"{name}_low"] <= each) & (each <= rows[f"{name}_high"])
                for name, each in zip(TOTALS, real, strict=True)
            ]
        )
    assert np.mean(held) == pytest.approx(0.8, abs=0.1)


def test_the_totals_add_up_and_agree_with_each_cases_finish(steady):
    (frame, ids, at), found = exported(steady[0], 20), steady[1]
    ongoing, asked = frame[frame["case_id"].isin(ids)], {"at": at, "volumes": volumes(20, 0, 0)}
    rows = bps_core.forecast_outlook(found, ongoing, at=at)
    assert list(rows["end"] - rows["start"]) == [pd.Timedelta(weeks=1)] * 4
    assert (len(ids) + (rows["arrivals_median"] - rows["finished_median"]).cumsum()).equals(rows["open_median"])
    first = bps_core.forecast_outlook(found, ongoing, horizon="1w", **asked).iloc[0]
    late = bps_core.forecast_finishes(found, ongoing, horizon="1w", deadline=first["end"], **asked)["miss_chance"].sum()
    assert late == pytest.approx(first["open_median"], abs=3)
    assert "In 12 past weeks it was compared with repeating the last four weeks: its arrivals" in rows.attrs["verdict"]


def test_rare_arrivals_add_up_over_short_periods():
    """A case comes every third day, so the median of each single day is none."""
    quiet = model("start A B end", fixed(60), gap=exponential(3 * DAY), waits={"B": fixed(6 * DAY)})
    rows = bps_core.forecast_outlook(quiet, events((1, "A", "R", 0, 1)).to_frame(), every="1d", horizon="60d")
    assert rows["arrivals_median"].sum() == pytest.approx(20, abs=2)
    assert rows["open_median"].iloc[-1] == pytest.approx(2, abs=1)
    assert (1 + (rows["arrivals_median"] - rows["finished_median"]).cumsum()).equals(rows["open_median"])


def test_a_fresh_export_renews_the_level_and_a_stored_model_keeps_its_record(tmp_path):
    log, _ = history(30, trend=((MONDAY + 22 * WEEK, 1.0), (MONDAY + 22 * WEEK + 1, 2.0)))
    bps_core.save_model(found := learnt(log, 20), tmp_path)
    stored, (frame, ids, at) = bps_core.load_model(tmp_path), exported(log, 30)
    assert (stored.track_record, stored.arrivals.profile) == (found.track_record, found.arrivals.profile)
    alone = bps_core.forecast_outlook(stored, frame[frame["case_id"].isin(ids)], at=at)
    assert alone["arrivals_median"].mean() == pytest.approx(A_WEEK, rel=0.1)
    assert outlook(stored, log, 30)["arrivals_median"].mean() == pytest.approx(2 * A_WEEK, rel=0.12)


def test_an_export_whose_arrivals_stop_early_is_not_trusted(steady):
    log, found = steady
    selected, at = log.of_cases(log.arrival < MONDAY + 22 * WEEK), MONDAY + 24 * WEEK
    for cases, is_suspect in ((log, False), (selected, True)):
        answer = forecast(found, export_at(cases, at), Question(at=format_instant(at, "UTC"), every="1w", runs=2))
        assert ("no case has arrived for" in trust_in(answer, found).reason) == is_suspect


def test_nothing_after_the_cut_changes_an_outlook(steady):
    log, found = steady
    at, whole = format_instant(MONDAY + 24 * WEEK, "UTC"), log.to_frame()
    pd.testing.assert_frame_equal(
        outlook(found, log, 24), bps_core.forecast_outlook(found, whole, at=at, open_cases=[], runs=40)
    )


def test_a_life_table_of_exponential_times_gives_the_open_cases_of_theory():
    """With a mean of 1 and 30 arrivals in that time, the open cases go from 100 towards 30."""
    quantiles = -np.log1p(-np.minimum(LEVELS, 0.9999))
    moments = np.linspace(0, 2, 5)
    finished = totals.life_table(tuple(quantiles), np.linspace(0, 0.5, 100), moments, 30 * moments, moments)
    assert 100 + 30 * moments - finished == pytest.approx(30 + 70 * np.exp(-moments), rel=0.03)


def volumes(week, *cases):
    starts = pd.to_datetime(MONDAY + WEEK * (week + np.arange(len(cases))), unit="s", utc=True)
    return pd.DataFrame({"start": starts, "end": starts + pd.Timedelta(weeks=1), "cases": cases})


def test_a_users_volumes_hold_in_their_periods(steady):
    log, found = steady
    rows = outlook(found, log, 20, volumes=volumes(21, 400, 0))
    assert rows.loc[1:2, ["arrivals_low", "arrivals_high"]].to_numpy().tolist() == [[400, 400], [0, 0]]
    assert rows["arrivals_median"][[0, 3]].tolist() == pytest.approx([A_WEEK] * 2, rel=0.15)
    assert rows["open_median"][1] > 2.5 * rows["open_median"][0]
    came = bps_core.simulate(found, volumes=volumes(30, 50, 200)).groupby("case_id")["start_time"].min()
    assert came.dt.isocalendar().week.value_counts().sort_index().tolist() == [50, 200]
    assert came.dt.day_of_week.max() == 4
    assert (
        bps_core.what_if(found, [{"arrivals": {"scale": 2}}], volumes=volumes(30, 50, 200), runs=2)["cases"][0] == 250
    )


@pytest.mark.parametrize(
    "rows",
    ["2025-06-02,2025-06-08,70\n2025-06-09,2025-06-15,1k", "2025-06-02,2025-06-09,70\n2025-06-09,2025-06-16,1000"],
    ids=["Monday to Sunday", "Monday to Monday"],
)
def test_volumes_are_read_as_people_write_them(bps, steady, tmp_path, rows):
    bps_core.save_model(steady[1], tmp_path / "model")
    write_text(tmp_path / "plan.csv", f"Start,End,Cases\n{rows}\n")
    command = ["simulate", tmp_path / "model", "--volumes", tmp_path / "plan.csv", "--out", tmp_path / "log.csv"]
    assert bps(*command, "--json").json["cases"] == 1070
    assert bps_core.read_log(tmp_path / "log.csv").groupby("case_id")["start_time"].min().lt("2025-06-09").sum() == 70
    write_text(tmp_path / "plan.csv", f"Start,End,Cases\n{rows}\n2025-06-12 09:00,2025-06-20 09:00,5\n")
    assert "row 4 overlaps" in bps(*command, expect=2).stderr


def with_status(log, weeks, path):
    frame, ids, _ = exported(log, weeks)
    frame.assign(state=np.where(frame["case_id"].isin(ids), "Pending", "Done")).to_csv(path, index=False)
    return len(ids)


def test_one_command_goes_from_an_export_to_its_outlook(bps, steady, tmp_path):
    count = with_status(steady[0], 12, tmp_path / "export.csv")
    named = bps(
        "forecast",
        tmp_path / "export.csv",
        "--every",
        "1w",
        "--status-column",
        "state",
        "--open-status",
        "Pending",
        "--json",
    ).json
    assert (named["ongoing_cases"], len(named["outlook"])) == (count, 4)
    assert [row["arrivals_median"] for row in named["outlook"]] == pytest.approx([A_WEEK] * 4, rel=0.15)
    exported(steady[0], 12)[0].to_csv(tmp_path / "bare.csv", index=False)
    guessed = bps("forecast", tmp_path / "bare.csv", "--runs", 5, "--out", tmp_path / "next.csv")
    assert len(pd.read_csv(tmp_path / "next-finishes.csv")) == count and (tmp_path / "next-report.html").exists()
    assert f"Taken to be open, by where and when they stop: {count} of" in guessed.stderr
    assert "this forecast" in guessed.stdout.splitlines()[0] and guessed.stdout.splitlines()[2].startswith("from")


def test_the_dag_scores_its_earlier_forecasts_and_says_when_the_bands_fail(tmp_path):
    """The stored model is renewed by each export, and so follows the step in demand, but only after it."""
    log, _ = history(30, trend=((MONDAY + 22 * WEEK, 1.0), (MONDAY + 22 * WEEK + 1, 3.0)))
    bps_core.save_model(learnt(log, 16), tmp_path / "model")
    results = []
    for weeks in (16, 20, 22, 26):
        with_status(log, weeks, path := tmp_path / f"export-{weeks}.csv")
        params = {"model": str(tmp_path / "model"), "log": str(path), "at": exported(log, weeks)[2], "every": "1w"}
        params |= {"runs": 20, "read_options": {"status_column": "state", "open_statuses": ["Pending"]}}
        run = steps.report(steps.forecast(steps.discover(study.open_study(ForecastRequest(**params), f"week-{weeks}"))))
        results.append(Record(run).load_json(study.RESULT))
    assert [len(each.get("past_forecasts", ())) for each in results] == [0, 4, 6, 12]
    assert (results[2]["failing_bands"], results[3]["failing_bands"]) == ([], list(TOTALS))
    assert any("stopped holding" in each for each in results[3]["verdicts"])
    job = Record(results[3]["rows"][0]["run_id"])
    errors = sorted(client().get_metric_history(job.id, "by_forecast/arrivals_error"), key=lambda each: each.step)
    assert [each.value for each in errors] == pytest.approx([0, A_WEEK, 2 * A_WEEK], abs=30)
    assert job.has(past.OUTLOOK) and job.tags["bands_hold"] == "False"


def test_finished_cases_that_pass_for_open_ones_are_suspected_by_their_ages(caplog):
    looping = model(process("start A xor1 B xor2 end", "xor2 xor1"), waits={"B": exponential(DAY)})
    frame = bps_core.simulate(replace(looping, arrivals=Arrivals(exponential(6 * HOUR))), cases=500)
    found, at = bps_core.discover(frame, iterations=1), frame["start_time"].quantile(0.8)
    bps_core.forecast(found, frame, at=at, with_finished=True)
    assert "far older" not in caplog.text
    bps_core.forecast(found, frame, at=at)
    assert "far older than the model expects" in caplog.text


@pytest.mark.parametrize("only_open", [False, True])
def test_finished_cases_are_not_open_though_the_model_may_go_on_from_their_last_activity(only_open):
    """One case in twenty is closed twice. It then waits so long that such cases are most of the open ones."""
    branching = {"xor1": {"xor1-end": 0.95, "xor1-xor2": 0.05}}
    waits = {"B": Split(Feature.TIMES_DONE, "B", 0.5, exponential(30 * DAY), exponential(DAY))}
    true = model(process("start A xor2 B xor1 end", "xor1 xor2"), fixed(60), branching=branching, waits=waits)
    export = export_at(Simulator(true).run_cases(3000, MONDAY, 0).events.ordered(), at := MONDAY + 100 * DAY)
    log = replace(export.of_cases(export.is_open) if only_open else export, open=None)
    found = forecast(true, log, Question(at=format_instant(at, "UTC"), every="1w")).outlook.open_now
    assert (found == export.is_open.sum()) if only_open else (found < 2 * export.is_open.sum() < export.cases / 10)


def test_no_more_of_todays_cases_finish_than_of_all():
    true = model("start A B end", fixed(60), gap=fixed(1000 * DAY), waits={"B": exponential(20 * DAY)})
    log = events(*((case, "A", "R", 0, 1) for case in range(7)))
    for seed in range(6):
        answer = forecast(true, log, Question(every="1w", runs=5, seed=seed))
        assert answer.summary()["finished_by_horizon"] <= answer.outlook.table()["finished_median"].sum()
