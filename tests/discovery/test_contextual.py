"""Each part is shown a log of a model that has it, and must find it there."""

from dataclasses import replace

import numpy as np
import pytest

from bps_core.base.clock import DAY, HOUR, WEEK
from bps_core.discovery.evidence.duty import read_calendars
from bps_core.discovery.evidence.log import Evidence
from bps_core.discovery.evidence.waiting import split_waiting
from bps_core.discovery.ongoing import StateFinder
from bps_core.discovery.validation import learning
from bps_core.engine.simulator import Simulator
from bps_core.evaluation.protocol import Protocol
from bps_core.model.availability import ALWAYS, Calendar
from bps_core.model.demand import ArrivalProfile
from bps_core.model.distribution import Distribution, exponential, fixed
from bps_core.model.formats.folder import load_model, save_model
from bps_core.model.model import Allocation, Arrivals, Resource
from bps_core.model.rules import Feature, Split
from bps_core.simulation.forecast.pace import pace_of
from tests.builders import MONDAY, events, model, ongoing_at, process, run_at, traces, weekdays
from tests.discovery.fitting import fit

OFFICE = weekdays((8, 12), (13, 17))
BRIEF = Distribution("uniform", (300, 900))


def team(names, calendar=ALWAYS):
    return [Resource(name, name, calendar) for name in names]


def simulate(source, cases=1500, seed=0, start=MONDAY):
    return Simulator(source).run_cases(cases, start, seed).events.ordered()


def learn(source, log=None, **choices):
    return fit(log or simulate(source), source.process, **choices)


def cycle_hours(log):
    return (log.finish - log.arrival).mean() / HOUR


def waits_before(log, activity):
    return (log.start - log.enable)[log.activity == log.activities.index(activity)] / HOUR


def test_waiting_is_split_by_what_its_performer_did():
    log = events(
        (1, "A", "X", 7, 7),
        (1, "B", "R", 8, 11),  # off duty for an hour
        (2, "A", "X", 9, 9),
        (2, "B", "R", 11, 12),  # queues for two
        (3, "A", "X", 10, 10),
        (3, "B", "R", 16, 17),  # R idles from 13 to 16
        (4, "A", "X", 20, 20),
    )
    waiting = split_waiting(Evidence(log, process("start A B end")), [OFFICE, ALWAYS])
    assert (np.array(waiting)[:, 1::2].T / HOUR).tolist() == [[0, 1, 0], [2, 0, 0], [0, 0, 6]]


def test_being_passed_over_for_younger_work_is_not_queueing():
    rows = [(0, "A", "X", 0, 0), (0, "B", "R", 10, 11)]
    rows += [
        row for case in range(1, 11) for row in ((case, "A", "X", case - 1, case - 1), (case, "B", "R", case - 1, case))
    ]
    waiting = split_waiting(Evidence(events(*rows), process("start A B end")), [ALWAYS, ALWAYS])
    assert (waiting.other[1] / HOUR, waiting.queueing[1] / HOUR) == (9, 1)


def test_what_a_queue_and_a_calendar_explain_is_not_learnt_again():
    shop = model("start A B end", resources=[*team("X"), *team("R", OFFICE)], gap=exponential(4 * HOUR))
    shop = replace(shop, durations={"A": {"X": BRIEF}, "B": {"R": exponential(0.85 * HOUR)}})
    learnt = learn(shop)

    def round_the_clock(each):
        return replace(
            each, resources=tuple(replace(one, availability=ALWAYS) for one in each.resources), open_work=None
        )

    assert cycle_hours(simulate(shop)) > 20
    assert cycle_hours(simulate(round_the_clock(learnt))) == pytest.approx(
        cycle_hours(simulate(round_the_clock(shop))), rel=0.2
    )


def test_waits_are_learnt_for_each_transition():
    graph = process("start xor1 A timer1 xor2 C end", "xor1 B timer2 xor2")
    source = model(graph, BRIEF, team("RST"), timers={"timer1": fixed(2 * HOUR), "timer2": exponential(50 * HOUR)})
    log = simulate(learn(model(process("start xor1 A xor2 C end", "xor1 B xor2")), simulate(source)), 3000)
    after_a = log.activity[::2] == log.activities.index("A")
    assert np.median(waits_before(log, "C")[after_a]) == pytest.approx(2, rel=0.2)
    assert np.quantile(waits_before(log, "C")[~after_a], [0.5, 0.9]) == pytest.approx(50 * np.log([2, 10]), rel=0.15)


def test_waits_stay_correlated_within_a_case():
    long, short = exponential(100 * HOUR), exponential(HOUR)
    waits = {"B": Distribution("uniform", (0, 40 * HOUR)), "C": Split(Feature.LAST_WAIT, None, 20 * HOUR, long, short)}
    log = simulate(learn(model("start A B C end", BRIEF, team("RST"), waits=waits)))
    first, second = waits_before(log, "B"), waits_before(log, "C")
    assert second[first > 25].mean() > 10 * second[first < 15].mean()


def test_a_wait_can_last_until_the_case_has_a_certain_age():
    first_waits = np.random.default_rng(0).uniform(0, 600, 40)
    steps = [
        (case, name, hour)
        for case, wait in enumerate(first_waits)
        for name, hour in zip("ABC", (0, wait, 720), strict=True)
    ]
    log = events(*((case, name, None, 101.3 * case + hour, 101.3 * case + hour) for case, name, hour in steps))
    run = simulate(learn(model("start A B C end"), log, queues=False))
    assert cycle_hours(run) == pytest.approx(720, rel=0.05)
    assert np.std(run.finish - run.arrival) / HOUR < 1


def test_routing_counts_the_loops():
    graph = process("start xor1 A xor2 end", "xor2 xor1")
    log = simulate(learn(model(graph), traces(*["AAA"] * 300)), 500)
    assert (np.bincount(log.case) == 3).mean() > 0.98


def test_a_case_takes_parallel_tasks_in_turn_if_the_log_does():
    graph = process("start A and1 B and2 end", "and1 C and2")
    source = model(graph, fixed(HOUR), team("RSTUVW"), gap=fixed(5 * HOUR), one_at_a_time=True)
    log = simulate(source)
    assert cycle_hours(log) == 3
    assert (log.activity[1::3] == log.activities.index("B")).mean() == pytest.approx(0.5, abs=0.05)
    learnt = learn(source)
    assert learnt.one_at_a_time
    assert not learnt.waits
    assert not learn(replace(source, one_at_a_time=False)).one_at_a_time


def test_the_order_of_parallel_tasks_is_learnt():
    graph = process("start A and1 B D and2 end", "and1 C and2")
    turns = {"B": 4.0, "D": Split(Feature.LAST_ACTIVITY, "B", 0.5, 1 / 3, 1.0)}
    source = model(graph, fixed(HOUR), team("RSTUVW"), gap=fixed(5 * HOUR), one_at_a_time=True, turns=turns)
    log = simulate(learn(source), 3000)
    place_of_c = np.flatnonzero(log.activity == log.activities.index("C")) % 4
    assert np.bincount(place_of_c)[1:] / 3000 == pytest.approx([0.2, 0.8 * 0.75, 0.8 * 0.25], abs=0.04)


@pytest.mark.parametrize("calendar", [OFFICE, ALWAYS, Calendar.crisp([(0, DAY)], 2 * DAY)])
def test_calendars_are_read_off_the_log(calendar):
    source = model("start A B end", resources=[*team("R", calendar), *team("X")], gap=exponential(1.5 * HOUR))
    source = replace(source, durations={"A": {"X": BRIEF}, "B": {"R": BRIEF}})
    found = read_calendars(Evidence(simulate(source, 4000), source.process))[0]
    assert found.cycle == calendar.cycle
    assert np.array_equal(found.periods, calendar.periods)


def test_who_has_left_gets_no_more_work():
    staff = [
        *team("R"),
        Resource("Gone", "Gone", leaves=MONDAY + 3 * WEEK),
        Resource("New", "New", joins=MONDAY + 5 * WEEK),
    ]
    learnt = learn(model("start A end", BRIEF, staff), allocation="shares")
    log = simulate(learnt, start=learnt.learnt_until)
    assert dict(zip(log.resources, np.bincount(log.resource) / 1500, strict=True)) == pytest.approx(
        {"Gone": 0, "New": 0.5, "R": 0.5}, abs=0.07
    )


def test_each_task_has_its_shares():
    shares = {"A": {"R": 0.8, "S": 0.2}, "B": {"R": 0.3, "S": 0.7}}
    source = model("start A B end", BRIEF, team("RS"), allocation=Allocation.SHARES, shares=shares)
    log = simulate(learn(source, simulate(source, 4000), allocation="shares"), 4000)
    pairs = np.bincount(2 * log.resource[::2] + log.resource[1::2]) / 4000
    assert pairs == pytest.approx([0.8 * 0.3, 0.8 * 0.7, 0.2 * 0.3, 0.2 * 0.7], abs=0.04)


def test_processing_times_are_corrected_for_multitasking():
    log = events(*((case, "A", "R", 10 * (case // 2), 10 * (case // 2) + 2) for case in range(40)))
    hours = [learn(model("start A end"), log, multitasking=each).durations["A"]["R"] for each in (True, False)]
    assert hours == [fixed(HOUR), fixed(2 * HOUR)]


def test_a_run_starts_behind_the_backlog_that_the_log_leaves():
    source = model("start A B end", resources=team("RX"))
    source = replace(source, durations={"A": {"X": fixed(60)}, "B": {"R": fixed(2 * HOUR)}})
    learnt = learn(source, run_at(source, np.arange(100) + 0.1))
    assert cycle_hours(run_at(learnt, [100.1])) == pytest.approx(102, abs=0.1)
    assert cycle_hours(run_at(replace(learnt, open_work=None), [100.1])) == pytest.approx(2, abs=0.1)


def test_arrivals_follow_the_week_and_the_trend():
    mondays = tuple(12.0 * (hour < 12) for hour in range(168))
    profile = ArrivalProfile(mondays, ((MONDAY, 1.0), (MONDAY + 30 * WEEK, 4.0)))
    source = model("start A end", fixed(1), arrivals=Arrivals(fixed(1), profile=profile))
    log = simulate(source, 6000)
    learnt = learn(source, log.of_cases(log.arrival < MONDAY + 20 * WEEK), arrivals_trend=True)
    later = simulate(learnt, 3000, start=MONDAY + 20 * WEEK).arrival - MONDAY
    assert (later % WEEK).max() <= 12.1 * HOUR
    assert np.sum(later < 24 * WEEK) == pytest.approx(4 * 144 * 3.15, rel=0.1)


@pytest.mark.parametrize("pace", [0.4, 1, 2])
def test_the_ages_of_ongoing_cases_give_todays_pace(pace):
    def waiting(hours):
        return model("start A B end", fixed(1), waits={"B": exponential(hours * HOUR)}, gap=exponential(HOUR / 12))

    at = MONDAY + 9 * WEEK
    learnt, today = learn(waiting(100), simulate(waiting(100), 20_000)), simulate(waiting(100 * pace), 20_000, seed=1)
    state = StateFinder(learnt.process).derive(ongoing_at(today, at), at).state
    assert pace_of(learnt, state) == pytest.approx(pace, rel=0.2)


def test_validation_finds_the_rule_of_allocation_and_the_model_survives_its_folder(tmp_path):
    staff = [Resource("Early", "Early", weekdays((6, 10))), *team("RX")]
    durations = {"A": {"X": BRIEF}, "B": {"Early": BRIEF, "R": BRIEF}}
    source = model("start A B end", resources=staff, durations=durations, allocation=Allocation.SHARES)
    learnt = learning.learn("contextual", simulate(source), Protocol(), source.process)
    assert learnt.settings["allocation"] in ("shares", "rotation")
    save_model(learnt.model, tmp_path)
    runs = [simulate(each, 200, start=each.learnt_until) for each in (learnt.model, load_model(tmp_path))]
    assert runs[0].end == pytest.approx(runs[1].end, abs=1e-3)
