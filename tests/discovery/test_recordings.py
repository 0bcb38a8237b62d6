"""Logs as most systems write them, and logs that are short or thin."""

from dataclasses import replace

import numpy as np
import pytest

from bps_core.base.clock import DAY, HOUR, to_wall
from bps_core.choices import DEFAULT_VARIANTS
from bps_core.discovery.validation import learning
from bps_core.engine.simulator import Simulator
from bps_core.evaluation.protocol import Protocol
from bps_core.model.distribution import Distribution, exponential, fixed
from bps_core.model.model import Arrivals, Resource
from bps_core.report.learning import summary
from tests.builders import MONDAY, model, process, weekdays

OFFICE = weekdays((9, 17))
BRIEF = Distribution("uniform", (300, 900))
CLERKS = [Resource(name, name, OFFICE) for name in "RS"]
SLACK = model(
    "start A B C end", BRIEF, CLERKS, arrivals=Arrivals(exponential(HOUR), OFFICE), waits={"B": exponential(2 * DAY)}
)


def simulate(source, cases=300, seed=0):
    return Simulator(source).run_cases(cases, MONDAY, seed).events.ordered()


def learn(log, variant="contextual", graph=SLACK.process):
    return learning.learn(variant, log.ordered(), Protocol(iterations=1), graph)


def hours(source, arrivals):
    runs = [Simulator(source).run(arrivals, seed).events for seed in range(10)]
    return np.mean([run.finish - run.arrival for run in runs]) / HOUR


def real_hours(log):
    return np.mean(log.finish - log.arrival) / HOUR


def hours_of_the_week(instants):
    return to_wall(instants, "UTC") // HOUR % 168


@pytest.mark.parametrize(
    ("variant", "grain"), [*((variant, 1) for variant in DEFAULT_VARIANTS), ("probabilistic", DAY), ("contextual", DAY)]
)
def test_with_one_time_for_each_event_waiting_does_not_turn_into_work(variant, grain):
    log = simulate(SLACK)
    log = replace(log, start=log.end // grain * grain, end=log.end // grain * grain)
    learnt = learn(log, variant).model
    assert hours(learnt, log.arrival) == pytest.approx(real_hours(log), rel=0.15)
    assert hours(learnt, np.repeat(log.arrival, 2)) == pytest.approx(real_hours(log), rel=0.15)
    assert learnt.caveats.keys() - {"waiting"} == ({"durations", "dates"} if grain == DAY else {"durations"})
    assert set(learnt.doubts()) == set(learnt.caveats.values())


@pytest.mark.parametrize("variant", ["naive-crisp", "contextual"])
def test_activities_without_a_start_are_named_and_their_time_is_not_lost(variant):
    log = simulate(SLACK)
    learnt = learn(replace(log, start=np.where(log.activity == 1, log.end, log.start)), variant).model
    assert "33% of its events, those of 'B'" in learnt.caveats["durations"]
    assert hours(learnt, log.arrival) == pytest.approx(real_hours(log), rel=0.15)


def test_a_small_department_keeps_its_queue():
    office = model("start A B C end", exponential(HOUR), [Resource("Desk", "Desk", OFFICE, capacity=3)])
    log = simulate(replace(office, arrivals=Arrivals(exponential(6 * HOUR))))
    learnt = learn(log).model
    assert [resource.capacity for resource in learnt.resources] == [3]
    assert hours(learnt, log.arrival) == pytest.approx(real_hours(log), rel=0.2)


def test_events_recorded_within_another_do_not_steer_the_routing():
    rows = simulate(model(process("start A xor1 B end", "xor1 C end"), fixed(HOUR), gap=fixed(5 * HOUR)))
    within = np.where(rows.activity > 0, rows.start - HOUR / 2, rows.start)
    log = replace(rows, start=within, end=np.where(rows.activity > 0, within, rows.end))
    counts = np.bincount(simulate(learn(log, graph=None).model, 1000).activity)
    assert counts / 1000 == pytest.approx(np.bincount(log.activity) / 300, abs=0.05)


@pytest.mark.parametrize("variant", DEFAULT_VARIANTS)
def test_a_department_does_many_things_at_once(variant):
    staff = [Resource("Claims", "Claims", capacity=100)]
    log = simulate(model("start A B C end", Distribution("uniform", (HOUR, 9 * HOUR)), staff), 600)
    learnt = learn(log, variant).model
    assert hours(learnt, log.arrival) == pytest.approx(15, rel=0.15)
    assert "'Claims'" in learnt.caveats["departments"]


def test_a_part_timer_keeps_their_days_and_nobody_gets_nights():
    two_days = replace(OFFICE, periods=OFFICE.periods[:2])
    staff = [*CLERKS, Resource("Part", "Part", two_days)]
    durations = {"A": {"R": BRIEF}, "B": {"S": BRIEF, "Part": BRIEF}, "C": {"S": BRIEF}}
    log = simulate(replace(SLACK, resources=staff, durations=durations, arrivals=Arrivals(fixed(6 * HOUR), OFFICE)), 60)
    assert (log.resource == log.resources.index("Part")).sum() < 30
    run = Simulator(learn(log).model).run(MONDAY + HOUR * np.arange(1000), 0).events
    hour = hours_of_the_week(run.start)
    assert set(hour[run.resource == run.resources.index("Part")] // 24) == {0, 1}
    assert set(hour // 24) == {0, 1, 2, 3, 4}
    assert set(hour % 24) <= set(range(9, 18))


@pytest.mark.parametrize("variant", ["naive-crisp", "probabilistic", "contextual"])
@pytest.mark.parametrize("days", [1, 3])
def test_a_log_of_a_few_days_stands_for_every_working_day(variant, days):
    log = simulate(replace(SLACK, waits={}, arrivals=Arrivals(fixed(HOUR / 2), OFFICE)), 16 * days)
    learnt = learn(log, variant).model
    later = simulate(learnt, 160)
    assert set(hours_of_the_week(later.arrival) // 24) == {0, 1, 2, 3, 4}
    assert np.ptp(later.arrival) < 16 * DAY
    assert "less than a week" in learnt.caveats["short_log"]


def test_a_wait_that_a_full_queue_hides_is_not_lost():
    """A log is one run of a queue, and so is each run of its model. Only the mean over several logs is telling."""
    durations = {"A": {"R": BRIEF}, "B": {"S": exponential(0.9 * HOUR)}, "C": {"R": BRIEF}}
    logs = [
        simulate(replace(SLACK, durations=durations, waits={"B": exponential(DAY)}), 100, seed) for seed in range(4)
    ]
    ratios = [hours(learn(log).model, log.arrival) / real_hours(log) for log in logs]
    assert min(ratios) > 0.88
    assert np.mean(ratios) == pytest.approx(1, abs=0.1)


def test_an_outside_wait_is_in_doubt_only_where_a_queue_mixes_with_it():
    """In office hours, the waits that end overnight make a real queue each morning."""
    assert "cannot tell how much of the waiting" in learn(simulate(SLACK)).model.caveats["waiting"]
    always = replace(
        SLACK, resources=tuple(Resource(name, name) for name in "RS"), arrivals=Arrivals(exponential(HOUR))
    )
    assert not learn(simulate(always, 1000)).model.caveats


def test_what_was_learnt_is_said_in_a_users_words():
    learnt = learn(simulate(SLACK, 1000))
    text = " ".join(summary(learnt.model, learnt.fitness, learnt.settings))
    assert all(words in text for words in ("3 activities and 2 resources", "outside the log", "fidelity is good"))
    assert "_" not in text
