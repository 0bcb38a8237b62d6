"""New cases go as the process does now, and what a log cannot tell is said."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import bps_core as bps
from benchmarks.offices.design import draw_office
from benchmarks.offices.running import run as run_office
from bps_core.base.clock import DAY, HOUR
from bps_core.discovery.request import Training
from bps_core.discovery.validation.learning import learn
from bps_core.engine.simulator import Simulator
from bps_core.logs.cuts import cuts_at_midnight, export_at
from bps_core.logs.events import Events
from bps_core.model.distribution import exponential, fixed
from bps_core.model.model import Resource
from bps_core.model.rules import Feature, Split, leaves
from bps_core.model.scenario.file import under_scenario
from bps_core.model.waits import Stretch, Timer
from tests.builders import MONDAY, events, model, models, process, run_at
from tests.discovery.fitting import fit

LOGS = Path(__file__).parent / "logs"
SYSTEM = [Resource("R", "R", capacity=100)]
CASES = 800


def simulate(source, cases=CASES, seed=0, scenario=None):
    start = source.learnt_until or MONDAY
    return Simulator(under_scenario(source, scenario, start)).run_cases(cases, start, seed).events.ordered()


def hours(log):
    return np.mean(log.finish - log.arrival) / HOUR


def learnt_from(name, **options):
    return learn("contextual", Events.of(bps.read_log(LOGS / f"{name}.csv.gz")).ordered(), Training(**options)).model


def changing(share, before, after):
    return Split(Feature.TIME, None, MONDAY + share * CASES * 4 * HOUR, after, before)


def line(**fields):
    return model(fields.pop("graph", "start A B C end"), fixed(0), SYSTEM, gap=exponential(4 * HOUR), **fields)


@pytest.mark.parametrize(("name", "right"), [("quicker", 8.5), ("slower-lately", 32.5)])
def test_waits_that_changed_in_an_office(name, right):
    learnt = learnt_from(name)
    assert hours(simulate(learnt, 3000)) == pytest.approx(right, rel=0.2) and learnt.fidelity.is_good


@pytest.mark.parametrize("factor", [1 / 3, 3])
@pytest.mark.parametrize("share", [0.3, 0.6, 0.85])
def test_new_cases_wait_as_those_since_a_step(share, factor):
    wait = changing(share, exponential(6 * HOUR), exponential(6 * factor * HOUR))
    learnt = fit(simulate(line(waits={"B": wait, "C": wait})))
    assert hours(simulate(learnt, 3000)) == pytest.approx(12 * factor, rel=0.2)
    assert learnt.since.keys() == {"times"}


def test_new_cases_take_the_routes_and_the_durations_since_a_step():
    old, new = {"xor1-B": 0.8, "xor1-C": 0.2}, {"xor1-B": 0.2, "xor1-C": 0.8}
    source = model(process("start A xor1 B end", "xor1 C end"), exponential(HOUR), SYSTEM, exponential(4 * HOUR))
    factors = dict.fromkeys("ABC", changing(0.5, 1.0, 3.0))
    log = simulate(replace(source, routing={"xor1": changing(0.7, old, new)}, duration_factors=factors))
    run = simulate(fit(log, queues=False), 3000)
    assert np.sum(run.activity == run.activities.index("C")) / 3000 == pytest.approx(0.8, abs=0.06)
    assert hours(run) == pytest.approx(6, rel=0.12)


@pytest.mark.parametrize("seed", range(4))
def test_no_change_is_invented_in_a_steady_log(seed):
    source = line(graph=process("start A xor1 B xor2 C end", "xor2 xor1"), waits={"B": exponential(6 * HOUR)})
    learnt = learn("contextual", simulate(source, seed=seed), Training(iterations=1))
    assert not (learnt.model.since or learnt.settings["recency"] or learnt.settings["time_recency"])
    assert hours(simulate(learnt.model, 3000)) == pytest.approx(12, rel=0.1) and learnt.model.fidelity.is_good


def test_a_closing_that_went_from_an_age_to_a_delay_keeps_its_hour_under_a_scenario(tmp_path):
    closing = changing(0.7, Timer(fixed(30 * DAY), until_age=True), Timer(fixed(5 * DAY)))
    bps.save_model(fit(simulate(line(waits={"B": exponential(2 * DAY), "C": closing}))), tmp_path)
    learnt = bps.load_model(tmp_path)
    plain, quicker = (simulate(learnt, 2000, 0, s) for s in (None, [{"activities": "B", "wait": {"scale": 0.5}}]))
    assert np.mean(np.abs(quicker.start[2::3] - quicker.end[1::3] - 5 * DAY) < HOUR) > 0.95
    assert hours(plain) - hours(quicker) == pytest.approx(24, rel=0.15)


def test_cases_that_close_at_one_of_several_ages_do_so_to_the_hour():
    ages, random = np.array([10, 12, 15, 20, 30]) * 24, np.random.default_rng(0)
    arrival = pd.date_range("2024-01-01", periods=1500, freq="97min", tz="UTC")
    steps = {"Open": np.zeros(1500), "Solve": random.uniform(1, 48, 1500), "Close": random.choice(ages, 1500)}
    log = pd.concat(
        pd.DataFrame({"case_id": range(1500), "activity": name, "end_time": arrival + pd.to_timedelta(age, "h")})
        for name, age in steps.items()
    )
    run = simulate(bps.discover(log), 1000)
    # Between two ages, up to two stored quantiles of 5% each are a blend of both.
    assert np.mean(np.abs((run.finish - run.arrival)[:, None] / HOUR - ages).min(axis=1) < 1) > 0.55


def test_waits_that_merely_last_overnight_are_no_timer():
    learnt = bps.discover(run_office(draw_office(13), 1500, seed=1013).log())  # its outside waits are lognormal
    assert learnt.waits and not any(isinstance(wait, Timer) for rule in learnt.waits.values() for wait in leaves(rule))


def test_a_backlog_that_was_cleared_on_one_day_is_no_timer():
    arrival = pd.Timestamp("2024-01-01", tz="UTC") + pd.to_timedelta(np.repeat(np.arange(4), 100), "D")
    steps = {"Open": arrival, "Close": pd.Timestamp("2024-02-01", tz="UTC")}
    log = pd.concat(
        pd.DataFrame({"case_id": range(400), "activity": name, "end_time": at}) for name, at in steps.items()
    )
    log["end_time"] += pd.to_timedelta(np.random.default_rng(0).uniform(3600, 3900, 800), "s")
    learnt = bps.discover(log)
    assert learnt.waits and not any(isinstance(wait, Timer) for rule in learnt.waits.values() for wait in leaves(rule))


def test_waits_that_a_queue_hides_are_no_timer():
    """Each day's cases arrive in two hours, and a clerk works through them in one go, from one to nine days later."""
    random, rows = np.random.default_rng(0), []
    for batch, days in enumerate(random.uniform(1, 9, 4)):
        for place, hour in enumerate(240 * batch + np.sort(random.uniform(0, 2, 100))):
            begun = 240 * batch + 24 * days + place / 10
            rows += [(f"{batch}-{place}", "A", "S", hour, hour), (f"{batch}-{place}", "B", "R", begun, begun + 0.1)]
    learnt = fit(events(*rows))
    assert learnt.waits and not any(isinstance(wait, Timer) for rule in learnt.waits.values() for wait in leaves(rule))


def test_a_timer_behind_a_busy_clerk_is_found():
    durations = {"A": {"R": fixed(60)}, "B": {"Clerk": exponential(3.2 * HOUR)}}
    source = line(graph="start A B end", waits={"B": Timer(fixed(20 * HOUR))}, durations=durations)
    (rule,) = fit(simulate(replace(source, resources=(*SYSTEM, Resource("Clerk", "Clerk"))))).waits.values()
    assert all(isinstance(wait, Timer) for wait in leaves(rule))


def test_demand_does_not_fall_where_an_export_chose_its_cases_by_their_arrival():
    source = simulate(line(graph="start A B C end", waits={"B": exponential(5 * DAY), "C": exponential(5 * DAY)}), 2000)
    last = source.arrival.max()
    export = export_at(source, last + 10 * DAY).to_frame()  # work goes on for ten days, in which no new case is shown
    learnt, weekly = bps.discover(export), 7 * DAY * source.cases / np.ptp(source.arrival)
    assert 7 * DAY * 1000 / np.ptp(Simulator(learnt).run_cases(1000, last + 10 * DAY, 0).arrival) == pytest.approx(
        weekly, rel=0.15
    )
    outlook = bps.forecast_outlook(learnt, export, at=export["end_time"].max(), runs=10)
    assert outlook["arrivals_median"].mean() == pytest.approx(weekly, rel=0.15)


def test_a_stretch_lengthens_the_part_of_a_wait_at_its_ages_and_no_timer():
    waits = {"B": fixed(10 * HOUR), "C": Timer(fixed(HOUR)), "D": Timer(fixed(30 * HOUR), until_age=True, factor=0.5)}
    stretch = (Stretch(0, 0.5), Stretch(2 * HOUR, 3.0))
    log = run_at(line(graph="start A B C D end", waits=waits, wait_stretch=stretch), [0])
    assert ((log.start - MONDAY) / HOUR).tolist() == pytest.approx([0, 2 + 6 * 3, 21, 21 + 9 / 2])


def test_calibration_moves_the_spread_of_cycle_times_that_independent_waits_miss():
    slow, quick = exponential(40 * HOUR), exponential(2 * HOUR)
    waits = {"B": exponential(10 * HOUR)} | dict.fromkeys("CDE", Split(Feature.LAST_WAIT, None, 8 * HOUR, slow, quick))
    log = simulate(line(graph="start A B C D E end", waits=waits), 1500)
    runs = (simulate(fit(log, wait_context=False, calibration=on), 1500).to_frame() for on in (False, True))
    without, calibrated = (bps.score(log.to_frame(), run)["ctd"] for run in runs)
    assert calibrated < 0.75 * without


def test_a_young_export_is_doubted_until_its_end_is_named():
    assert "--end-activity" in learnt_from("young-export").doubts()[0]
    run = simulate(learnt_from("young-export", end_activities="A3"), 2000)
    assert hours(run) / 24 == pytest.approx(80, rel=0.2) and len(run) / 2000 == pytest.approx(4, abs=0.05)


def test_a_log_whose_cases_all_arrived_before_the_first_ended_is_said_to_hold_slow_ones():
    assert "only slow cases" in learnt_from("closed-in-a-window").caveats["slow_cases"]


def test_an_attribute_that_no_rule_asks_about_is_stored_only_on_request(bps, tmp_path):
    command = ("discover", LOGS / "contacts.csv.gz", "--out", tmp_path / "model")
    assert "Prosimos" not in bps(*command).output
    assert "example.org" not in (tmp_path / "model/model.json").read_text()
    (tmp_path / "s.yaml").write_text("changes: [{attribute: Requester Email, value: x}]")
    run = ("simulate", tmp_path / "model", "--cases", 5, "--scenario", tmp_path / "s.yaml", "--out", tmp_path / "l.csv")
    assert "--attribute 'Requester Email'" in bps(*run, expect=2).stderr
    bps(*command, "--attribute", "Requester Email")
    assert "example.org" in (tmp_path / "model/model.json").read_text()


@pytest.mark.parametrize(("name", "right"), [("other-work", -0.56), ("several-at-once", -0.4)])
def test_a_queue_is_kept_though_its_log_was_lucky(name, right):
    learnt = learnt_from(name)
    more, same = (
        np.mean([hours(simulate(learnt, 6000, seed, scenario)) for seed in range(10)])
        for scenario in ([{"resources": "Assessor", "add": 1}], None)
    )
    assert more / same - 1 == pytest.approx(right, rel=1 / 3)


def test_where_a_log_can_show_no_queue_staff_have_no_figure_and_waits_have_one():
    log = simulate(line(waits={"B": exponential(3 * DAY)}), 300)
    learnt = fit(replace(log, start=log.end // DAY * DAY, end=log.end // DAY * DAY).ordered())
    scenarios = [[{"resources": "R", "add": 1}], [{"activities": "B", "wait": {"scale": 0.5}}]]
    _, staff, waits = bps.what_if(learnt, scenarios, cases=200, runs=2).to_dict("records")
    assert np.isnan([staff["cycle_time"], staff["cycle_time_ratio"]]).all() and waits["cycle_time_ratio"] < 0.7
    assert simulate(learnt, 10, scenario=scenarios[0]).cases == 10


SELECTIONS = {
    "an export": lambda log, at: export_at(log, at),
    "an export without marks": lambda log, at: log.take(log.end <= at),
    "the events since": lambda log, at: log.take(log.start >= at),
    "the cases that ended before": lambda log, at: log.of_cases(log.finish <= at),
    "the cases that ended since": lambda log, at: log.of_cases(log.finish >= at),
    "the cases under way": lambda log, at: log.of_cases((log.arrival <= at) & (at <= log.finish)),
    "ends alone": lambda log, at: replace(log, start=log.end // DAY * DAY, end=log.end // DAY * DAY),
}


@settings(max_examples=14, phases=[Phase.generate])
@given(models(), st.sampled_from([3, 12, 60]), st.sampled_from([1, 900]), st.sampled_from(list(SELECTIONS)))
def test_discovery_ends_in_a_model_that_runs_or_in_a_message(source, cases, wait_hours, selection):
    log = simulate(replace(source, waits={"Last": exponential(wait_hours * HOUR)}), cases)
    with suppress(bps.InputError):
        learnt = bps.discover(SELECTIONS[selection](log, np.quantile(log.end, 0.7)).to_frame(), iterations=2)
        assert simulate(learnt, 5).cases == 5


def test_the_queues_of_a_queueing_simulator_overflow_in_office_hours(data):
    learnt, later = bps.discover(bps.read_log(data / "logs/loan-u-24.csv.gz")), data / "logs/loan-u-8.csv.gz"
    office_hours = [{"resources": "*", "calendar": ["Mon-Fri 08:00-12:00", "Mon-Fri 13:00-17:00"]}]
    assert 560 < hours(Events.of(bps.simulate(learnt, arrivals=bps.read_log(later), scenario=office_hours))) < 950


def test_a_real_help_desk_closes_after_15_days(data):
    learnt = bps.discover(bps.read_log(data / "logs/helpdesk.xes.gz"))
    plain, quicker = (
        simulate(learnt, 3000, 0, s) for s in (None, [{"activities": "Resolve*", "wait": {"scale": 0.5}}])
    )
    closings = np.flatnonzero(plain.activity == plain.activities.index("Closed"))
    assert np.mean(np.abs(plain.start[closings] - plain.end[closings - 1] - 15 * DAY) <= HOUR + 60) > 0.9
    assert hours(plain) - hours(quicker) == pytest.approx(143, rel=0.15)


def test_a_tangled_real_log_gives_a_model(data):
    (cut,) = cuts_at_midnight(Events.of(bps.read_log(data / "logs/software-team.csv.gz")).ordered(), [0.5])
    assert simulate(bps.discover(cut.before.to_frame()), 10).cases == 10
