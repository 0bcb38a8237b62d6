"""Each habit is put into an office in SimPy, and has to come back out of its log."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.offices.design import Office, Role, Step
from benchmarks.offices.running import run
from bps_core.base.clock import HOUR, WEEK
from bps_core.discovery.validation import learning
from bps_core.engine.simulator import Simulator
from bps_core.evaluation.protocol import Protocol
from bps_core.logs.events import Events
from bps_core.model.conditions import Comparison
from bps_core.model.formats.folder import load_model, save_model
from bps_core.model.plausible import plausible
from bps_core.model.scenario.file import under_scenario
from bps_core.model.service import Discipline
from bps_core.report.teams import describe_teams
from tests.discovery.fitting import fit

CASES = 2500
ONE_MORE = [{"resources": "Clerk", "add": 1}]


def office(work=0.6, step=None, day=((9, 17),), one_timestamp=False, **role):
    """Four cases an hour for three clerks, so 0.6 hours a case is a load of 80%."""
    check = Step("Check", "Clerk", work, 0.6, **(step or {}))
    return Office("", day, 5, 4.0, (check,), {"Clerk": Role(3, **role)}, check, one_timestamp=one_timestamp)


def learn(source, cases=CASES, edit=lambda log: log, validated=False):
    events = Events.of(edit(run(source, cases, seed=0).log())).ordered()
    return learning.learn("contextual", events, Protocol(iterations=1)).model if validated else fit(events)


def clerk(model):
    return next(each for each in model.resources if each.name == "Clerk 1")


def check(model):
    return model.process.tasks_named("Check")[0].id


def mean_hours(model, scenario=None, runs=4):
    model = replace(model, open_work=None)
    simulator = Simulator(under_scenario(model, scenario, model.learnt_until))
    outcomes = (simulator.run_cases(CASES, model.learnt_until, seed) for seed in range(runs))
    return np.mean([each.finish - each.arrival for each in outcomes]) / HOUR


@pytest.fixture(scope="module")
def half_away():
    source = office(0.3, other_work=0.5, spell=0.7)
    return source, learn(source, validated=True)


def test_a_plain_queue_gets_no_habits():
    model = learn(office())
    assert (clerk(model).wrap_up, clerk(model).other_work, clerk(model).days_off) == (None, None, 0)
    assert not (model.waits or model.batching or model.priorities or model.patience or model.disciplines)
    assert not model.caveats


def test_other_work_is_told_from_wrap_up(half_away):
    _, model = half_away
    assert clerk(model).other_work.share == pytest.approx(0.5, abs=0.04)
    assert clerk(model).wrap_up is None and not model.waits
    assert "other work" in describe_teams(model)


def test_one_more_person_helps_as_much_as_in_the_office(half_away):
    source, model = half_away
    before, after = (
        np.mean([run(each, CASES, seed).cycle_times for seed in (1, 2, 3)])
        for each in (source, source.with_headcount({"Clerk": 4}))
    )
    assert after / before < 0.6
    assert mean_hours(model, ONE_MORE) / mean_hours(model) == pytest.approx(after / before, abs=0.1)


def test_the_habits_and_their_readings_survive_the_models_folder(half_away, tmp_path):
    _, model = half_away
    save_model(model, tmp_path / "model")
    loaded = load_model(tmp_path / "model")
    shares = [clerk(plausible(loaded, number)).other_work.share for number in range(12)]
    assert min(shares) < clerk(loaded).other_work.share < max(shares) < min(shares) + 0.1
    assert mean_hours(loaded, runs=1) == pytest.approx(mean_hours(model, runs=1), rel=1e-3)


def test_wrap_up_days_off_a_lunch_break_and_overtime_are_found_together():
    model = learn(office(0.35, day=((8.5, 12.5), (13, 17)), wrap_up=0.17, days_off=0.12, overtime=True))
    found = clerk(model)
    assert found.wrap_up.mean / HOUR == pytest.approx(0.17, rel=0.1) and found.other_work is None
    assert found.days_off == pytest.approx(0.12, abs=0.04) and found.overtime
    assert found.availability.open_seconds(np.array([WEEK]))[0] == 40 * HOUR


@pytest.mark.parametrize(("work", "shares_time"), [(0.6, True), (1.2, False)])
def test_several_tasks_at_a_time(work, shares_time):
    model = learn(office(work, at_a_time=2, shares_time=shares_time), 1200)
    assert (clerk(model).capacity, clerk(model).shares_time) == (2, shares_time)
    assert model.durations[check(model)]["Clerk 1"].mean / HOUR == pytest.approx(work, rel=0.1)


def test_one_timestamp_shows_the_work_and_the_wrap_up():
    model = learn(office(0.4, wrap_up=0.2, one_timestamp=True))
    work, wrap_up = model.durations[check(model)]["Clerk 1"].mean / HOUR, clerk(model).wrap_up.mean / HOUR
    assert work + wrap_up == pytest.approx(0.6, rel=0.04) and work == pytest.approx(0.4, rel=0.2)
    assert "gaps between one person's events" in model.caveats["durations"]


def test_a_queue_behind_an_outside_wait():
    model = learn(office(0.42, {"outside": 6.0}, wrap_up=0.2))
    assert model.waits[check(model)].mean / HOUR == pytest.approx(6, rel=0.2)
    assert clerk(model).wrap_up.mean / HOUR == pytest.approx(0.2, rel=0.2)
    assert check(model) in model.exact_waits


@pytest.mark.parametrize("one_timestamp", [False, True])
def test_no_queue_is_invented_where_staff_are_ample(one_timestamp):
    model = learn(office(0.2, {"outside": 12.0, "outside_in_real_time": False}, one_timestamp=one_timestamp))
    assert (clerk(model).wrap_up, clerk(model).other_work) == (None, None)
    fewer = mean_hours(model, [{"resources": "Clerk", "remove": 1}], runs=1)
    assert fewer == pytest.approx(mean_hours(model, runs=1), rel=0.03)


def test_a_short_log_that_cannot_tell_keeps_readings_from_no_lost_time_to_the_true_amount():
    """Other work takes half the time, and so as long as the tasks themselves."""
    model = learn(office(0.3, {"outside": 3.0, "outside_in_real_time": False}, other_work=0.5), 200)
    (team,) = model.uncertainty.teams
    calmest, *_, busiest = sorted(team.alternatives, key=lambda each: each.wrap_up)
    assert (calmest.wrap_up, calmest.waits[check(model)]) == (0, 1)
    assert busiest.wrap_up == pytest.approx(0.3 * HOUR, rel=0.15)
    assert busiest.waits[check(model)] < 0.9


@pytest.mark.parametrize(("order", "found"), [("newest", Discipline.NEWEST_FIRST), ("any", Discipline.ANY_ORDER)])
def test_the_order_of_service(order, found):
    model = learn(office(order=order), 1200)
    assert model.disciplines == {check(model): found} and not model.waits


def test_a_priority_by_a_text():
    (first,) = learn(office(order="urgent")).priorities
    assert first.condition == ((Comparison("urgency", "=", "high"),),)


def test_a_priority_by_a_number():
    def with_amounts(log):
        amounts = np.random.default_rng(0).integers(0, 50, CASES)[log["case_id"].astype(int)]
        return log.assign(amount=amounts + 50.0 * (log["urgency"] == "high")).drop(columns="urgency")

    (first,) = learn(office(order="urgent"), edit=with_amounts).priorities
    ((comparison,),) = first.condition
    assert (comparison.attribute, comparison.operator) == ("amount", ">=") and 46 <= comparison.value <= 56


@pytest.mark.parametrize("at_once", [False, True])
def test_batches_of_a_size(at_once):
    model = learn(office(0.5, {"batch_size": 5, "batch_limit": 1000, "batch_at_once": at_once}), 1200)
    batching = model.batching[check(model)]
    assert [each.size for each in batching.firings] == [5] and not batching.shared
    assert batching.parallel == at_once
    assert model.durations[check(model)]["Clerk 1"].mean / HOUR == pytest.approx(0.5, rel=0.1)


def test_batches_of_an_age():
    model = learn(office(0.4, {"batch_size": 100, "batch_limit": 1.5}), 1200)
    assert [each.oldest / HOUR for each in model.batching[check(model)].firings] == pytest.approx([1.5], abs=0.001)


@pytest.mark.parametrize(("work", "role"), [(0.6, {}), (0.5, {}), (0.5, {"order": "any"}), (0.5, {"wrap_up": 0.1})])
def test_work_that_is_released_to_all_at_a_time_of_day(work, role):
    model = learn(office(work, {"released_at": 11}, **role), 1200)
    batching = model.batching[check(model)]
    assert [each.hours for each in batching.firings] == [(11, 11)] and batching.shared


@pytest.mark.parametrize(("hours", "spread"), [(22, 0.4), (28, 0.5), (40, 0.8)])
def test_outside_waits_that_end_overnight_are_no_batch_each_morning(hours, spread):
    model = learn(office(0.15, {"outside": hours, "outside_spread": spread, "outside_in_real_time": True}))
    assert not model.batching
    assert mean_hours(model, [{"arrivals": {"scale": 1.2}}]) == pytest.approx(mean_hours(model), rel=0.02)


def test_cases_give_up_by_waiting_and_not_by_choice():
    source = office(0.7, {"patience": 4.0}, day=((0, 24),))
    model = learn(replace(source, weekdays=7))
    patience = model.patience[check(model)]
    assert model.process.nodes[patience.then].name == "Withdraw"
    # The median of Weibull's distribution with the scale 4 and the shape 1.3
    assert patience.time.parameters[10] / HOUR == pytest.approx(4 * np.log(2) ** (1 / 1.3), rel=0.25)
    ample = Simulator(under_scenario(model, [{"resources": "Clerk", "add": 9}], model.learnt_until))
    assert ample.run_cases(500, model.learnt_until, 0).gave_up.mean() < 0.01


def test_a_team_keeps_an_activity_of_which_some_events_name_nobody():
    check, sign = Step("Check", "Clerk", 0.45, 0.6), Step("Sign", "Clerk", 0.15, 0.6)
    source = Office("", ((9, 17),), 5, 4.0, (check, sign), {"Clerk": Role(3)}, check)

    def with_gaps(log):
        return log.assign(resource=log["resource"].mask((log["activity"] == "Sign") & (np.arange(len(log)) % 7 == 0)))

    model = learn(source, edit=with_gaps)
    assert clerk(model).id in model.durations[model.process.tasks_named("Sign")[0].id]
