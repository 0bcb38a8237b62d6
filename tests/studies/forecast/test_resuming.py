from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bps_core.base.clock import DAY, HOUR, to_instants
from bps_core.engine.simulator import Simulator
from bps_core.model.distribution import LEVELS, Distribution, exponential, fixed
from bps_core.model.model import Allocation, Resource
from bps_core.simulation.forecast.continuations import Continuations
from bps_core.simulation.forecast.forecaster import Forecaster
from tests.builders import MONDAY, events, in_hours, model, models, ongoing_at, process, weekdays

NEVER = fixed(1e5 * HOUR)  # a gap so long that no new case arrives


def forecaster(simulated, rows, at, horizon=DAY, **choices):
    return replace(Forecaster.of(Simulator(simulated), events(*rows), MONDAY + at * HOUR, horizon), **choices)


def continued(*arguments, **choices):
    """(case, activity, resource, start, end) of one continuation, in hours."""
    each = forecaster(*arguments, **choices)
    log = each.continuation(each.run(0))
    times = (in_hours(to_instants(log[name])) for name in ("start_time", "end_time"))
    return list(zip(log["case_id"], log["activity"], log["resource"].fillna(""), *times, strict=True))


def hours_left(each, runs=300):
    return np.array([each.finishes(each.run(seed)) for seed in range(runs)]).ravel() / HOUR - each.at / HOUR


@pytest.mark.parametrize("elapsed", ["condition", "subtract"])
@pytest.mark.parametrize("allocation", list(Allocation))
def test_a_busy_resource_stays_busy_and_its_queue_keeps_its_order(elapsed, allocation):
    line = model("start A B end", fixed(4 * HOUR), gap=NEVER, allocation=allocation)
    rows = [
        ("late", "A", "X", 0, 3),
        ("early", "A", "X", 1, 2),
        ("busy", "A", "X", 1.5, 1.8),
        ("busy", "B", "R", 4, None),
    ]
    later = [row for row in continued(line, rows, 5, elapsed=elapsed) if row[1] == "B"]
    assert sorted(later, key=lambda row: row[3]) == [
        ("busy", "B", "R", 4, 8),
        ("early", "B", "R", 8, 12),
        ("late", "B", "R", 12, 16),
    ]


def test_work_in_progress_goes_on_by_its_calendar():
    office = model("start A end", fixed(5 * HOUR), [Resource("R", "R", weekdays((9, 17)))], gap=NEVER)
    assert continued(office, [(1, "A", "R", 15, None)], 20) == [("1", "A", "R", 15, 24 + 9 + 3)]


def test_a_timer_keeps_the_time_that_has_passed():
    timed = model("start A timer1 B end", gap=NEVER, timers={"timer1": fixed(10 * HOUR)})
    assert continued(timed, [(1, "A", "R", 0, 1)], 7)[-1] == ("1", "B", "R", 11, 12)


def test_an_exponential_wait_has_no_memory_when_conditioned_and_shrinks_when_subtracted():
    timed = model("start A timer1 B end", fixed(0), gap=NEVER, timers={"timer1": exponential(10 * HOUR)})
    rows = [(case, "A", "R", 0, 0) for case in range(20)]
    assert hours_left(forecaster(timed, rows, 20)).mean() == pytest.approx(10, rel=0.05)
    assert hours_left(forecaster(timed, rows, 20, elapsed="subtract")).mean() == pytest.approx(
        10 * np.exp(-2), rel=0.15
    )


def test_work_in_progress_is_conditioned_too():
    even = model("start A end", Distribution("uniform", (0, 10 * HOUR)), gap=NEVER)
    assert hours_left(forecaster(even, [(1, "A", "R", 0, None)], 6), 1000).mean() == pytest.approx(2, rel=0.06)


def test_a_long_silence_tells_which_way_a_case_went():
    graph = process("start A xor1 timer1 Quick end1", "xor1 timer2 Slow end2")
    timed = model(graph, gap=NEVER, timers={"timer1": fixed(HOUR), "timer2": fixed(50 * HOUR)})
    rows = continued(timed, [(case, "A", "R", 0, 1) for case in range(20)], 10)
    assert {row[1] for row in rows} == {"A", "Slow"}


def test_a_case_before_a_last_decision_goes_on_unless_the_log_may_hold_finished_ones():
    timed = model(process("start A xor1 end1", "xor1 timer1 B end2"), gap=NEVER, timers={"timer1": fixed(9 * HOUR)})
    rows = [(case, "A", "R", 0, 1) for case in range(400)]
    assert len(continued(timed, rows, 5)) == 800
    assert len(continued(timed, rows, 5, with_finished=True)) == pytest.approx(600, abs=35)


def test_untidy_work_in_progress_is_counted_and_keeps_its_record():
    team = model("start A B end", fixed(2 * HOUR), [Resource("10913", "10913"), Resource("S", "S")], gap=NEVER)
    rows = [
        (1, "A", "10913.0", 0, None),
        (2, "A", "10913.0", 0.5, None),
        (3, "A", "Stranger", 0, None),
        (4, "A", None, 0.25, None),
        (5, "Lunch", "S", 0, None),
    ]
    assert forecaster(team, rows, 1).untidy == {
        "multitasking_resources": 1,
        "unknown_resources": 1,
        "missing_resources": 1,
        "unknown_activities": 1,
        "misplaced_activities": 1,
    }
    whole = continued(team, rows, 1)
    assert {("3", "A", "Stranger", 0, 2), ("4", "A", "", 0.25, 2.25), ("5", "Lunch", "S", 0, 1)} <= set(whole)
    assert sorted(row[0] for row in whole if row[1] == "B") == list("12345")
    assert min(row[3] for row in whole if row[2] == "10913") == 2.5


def test_arrivals_past_the_horizon_compete_but_are_not_written():
    staff = [Resource("R", "R")]
    durations = {"A": {"R": fixed(0.9 * HOUR)}, "B": {"R": fixed(0)}}
    timed = model("start A timer1 B end", resources=staff, gap=fixed(HOUR), timers={"timer1": fixed(9.6 * HOUR)})
    rows = continued(replace(timed, durations=durations), [("new-1", "A", "R", 0, 0.9)], 0.95, horizon=HOUR)
    assert ("new-1", "B", "R", 10.9, 10.9) in rows  # it waits for the case that arrived at 10
    assert {row[0] for row in rows} == {"new-1", "new-new-1"}


def test_the_chance_of_missing_a_deadline_and_the_interval_follow_the_distribution():
    even = model("start A end", Distribution("uniform", (0, 10 * HOUR)), gap=NEVER)
    outlook = Continuations.of(forecaster(even, [(1, "A", "R", 0, None)], 0, 10 * HOUR), list(range(1000)), "7h")
    (case,) = outlook.cases().itertuples()
    bounds = to_instants(pd.Series([case.finish_low, case.finish_median, case.finish_high]))
    assert in_hours(bounds) == pytest.approx([1, 5, 9], abs=0.4)
    assert case.miss_chance == pytest.approx(0.3, abs=0.04)
    assert (outlook.worked / outlook.on_duty).mean() == pytest.approx(0.5, abs=0.03)


def test_learnt_waits_get_wider_intervals_around_the_same_median():
    written = model("start A B end", fixed(0), gap=NEVER, waits={"B": fixed(100 * HOUR)})
    learnt = replace(written, cycle_times=(100 * HOUR,) * len(LEVELS))

    def bounds(each):
        cases = Continuations.of(forecaster(each, [(1, "A", "R", 0, 0)], 1), list(range(400))).cases()
        return [in_hours(to_instants(cases[f"finish_{name}"]))[0] for name in ("low", "median", "high")]

    assert bounds(written) == [100, 100, 100]
    low, median, high = bounds(learnt)
    assert 75 < low <= 99 and median == 100 and 101 <= high < 125


def test_a_case_that_has_outlasted_all_learnt_waits_is_not_about_to_end():
    learnt = model("start A B end", fixed(0), gap=NEVER, waits={"B": fixed(HOUR)}, cycle_times=(HOUR,) * len(LEVELS))
    left = hours_left(forecaster(learnt, [(1, "A", "R", 0, 0)], 1000))
    assert np.median(left) == pytest.approx(1000, rel=0.25)


@given(models(), st.floats(0.05, 0.95), st.sampled_from(["condition", "subtract"]))
def test_no_case_is_lost_and_no_resource_does_two_things_at_once(simulated, share, elapsed):
    simulator = Simulator(simulated)
    run = simulator.run_cases(12, MONDAY, 0).events.ordered()
    at = float(np.quantile(run.start, share)) + 0.5
    each = replace(Forecaster.of(simulator, ongoing_at(run, at), at, DAY), elapsed=elapsed)
    log = each.continuation(each.run(1))
    recorded = each.recorded.to_frame()
    past = log[to_instants(log["start_time"]) < at - 0.01]
    columns = ["case_id", "activity", "resource", "start_time"]
    assert sorted(past[columns].values.tolist()) == sorted(recorded[columns].values.tolist())
    assert (log.groupby("case_id")["activity"].last() == "Last").all()
    for _, work in log.sort_values(["start_time", "end_time"]).groupby("resource"):
        assert (work["start_time"].to_numpy()[1:] >= work["end_time"].to_numpy()[:-1]).all()
