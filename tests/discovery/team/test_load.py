"""What a log shows of a team under other loads, and what it cannot know."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bps_core
from benchmarks.offices.design import Office, Role, Step
from benchmarks.offices.running import run
from bps_core.base.clock import HOUR
from bps_core.discovery.turnbull import imputed
from bps_core.model.model import Allocation, Skills

MUCH_MORE, MORE = ({"name": str(each), "changes": [{"arrivals": {"scale": each}}]} for each in (5, 1.1))


def office(work, people=4, outside=0.0, **role):
    """Four cases an hour, from nine to five."""
    check = Step("Check", "Clerk", work, 0.6, outside=outside)
    return Office("", ((9, 17),), 5, 4.0, (check,), {"Clerk": Role(people, **role)}, check)


def learnt(source, cases=2500):
    return bps_core.discover(run(source, cases, seed=0).log(), iterations=3)


def true_ratio(source, changed, cases=1500):
    return np.divide(*(np.mean([run(each, cases, seed).cycle_times for seed in (1, 2)]) for each in (changed, source)))


@pytest.fixture(scope="module")
def calm():
    """It is at a load of 35%, of which the log shows 5."""
    source = office(0.05, outside=6.0, wrap_up=0.3)
    return source, learnt(source, 1500)


def test_specialists_are_found():
    model = learnt(office(0.55, wrap_up=0.25, specialists=1))
    skills = {each.name: each.skills for each in model.resources}
    assert (skills["Clerk 1"], skills["Clerk 2"]) == (Skills("urgency", ("normal",)), Skills("urgency", ("high",)))
    assert model.resources[1].wrap_up.mean == pytest.approx(0.25 * HOUR, rel=0.2)


def test_people_with_a_queue_each_get_habits_and_held_out_waits_are_predicted():
    model = learnt(office(0.5, wrap_up=0.3, own_queues=True))
    clerks = [each for each in model.resources if each.name.startswith("Clerk")]
    assert model.allocation == Allocation.SHARES and not any(each.skills for each in clerks)
    assert [each.wrap_up.mean for each in clerks] == pytest.approx([0.3 * HOUR] * 4, rel=0.15)
    (check,) = model.load_checks
    assert check.team == "Clerk" and check.error < check.regression_error
    assert check.real[-1] > check.real[0] and check.simulated[-1] > check.simulated[0]


def test_a_shared_queue_and_queues_of_ones_own_get_habits_in_one_model():
    check, assess = Step("Check", "Clerk", 0.5, 0.6), Step("Assess", "Assessor", 0.25, 0.6)
    roles = {"Clerk": Role(4, wrap_up=0.3, own_queues=True), "Assessor": Role(2, wrap_up=0.15)}
    model = learnt(Office("", ((9, 17),), 5, 4.0, (check, assess), roles, check))
    assert model.allocation == Allocation.SHARES
    assert [model.process.nodes[task].name for task in model.shared_queues] == ["Assess"]
    lost = {each.name: each.wrap_up.mean / HOUR for each in model.resources if each.wrap_up}
    assert [lost["Clerk 1"], lost["Assessor 1"]] == pytest.approx([0.3, 0.15], rel=0.2)


def test_beyond_the_seen_load_the_interval_widens_and_a_stated_capacity_narrows_it(calm):
    source, model = calm
    truth = true_ratio(source, source.with_demand(5))
    rows = bps_core.what_if(model, [MUCH_MORE, MORE], cases=1500, runs=12)
    _, much_more, more = rows.to_dict("records")
    assert much_more["cycle_time_ratio_low"] < 1.2 < truth < much_more["cycle_time_ratio_high"]
    assert much_more["may_not_cope"] and "arrivals" in much_more["beyond_log"]
    assert more["cycle_time_ratio_high"] < 2 and not (more["may_not_cope"] or more["beyond_log"])
    assert "held out" in rows.attrs["load_checks"][0]
    for stated in ({"handling_time": {"Clerk": "21m"}}, {"capacity": {"Clerk": "91/day"}}):
        row = bps_core.what_if(model, MUCH_MORE, cases=1500, runs=12, **stated).iloc[1]
        assert [row["cycle_time_ratio_low"], row["cycle_time_ratio_high"]] == pytest.approx([truth] * 2, rel=0.25)


def test_simulating_and_forecasting_warn_of_an_unseen_load_too(calm, caplog, bps, tmp_path):
    model = calm[1]
    log = bps_core.simulate(model, cases=300, scenario=MORE)
    ongoing = log[log["activity"] == "Receive"].head(5)
    bps_core.forecast(model, ongoing)
    assert "beyond the load" not in caplog.text
    bps_core.simulate(model, cases=1500, scenario=MUCH_MORE)
    bps_core.forecast(model, ongoing, scenario=MUCH_MORE)
    assert caplog.text.count("goes beyond the load that the log has seen") == 2
    bps_core.save_model(model, tmp_path / "model")
    (scenario := tmp_path / "more.json").write_text(json.dumps(MUCH_MORE))
    options = ["--cases", 1500, "--scenario", scenario, "--out", tmp_path / "log.csv", "--json"]
    assert "beyond the load" in bps("simulate", tmp_path / "model", *options).json["doubts"][-1]


@pytest.mark.parametrize(
    ("stated", "message"),
    [
        ({"capacity": {"Clerk": "40"}}, "such as 40/day"),
        ({"capacity": {"Clark": "40/day"}}, "Clerk"),
        ({"handling_time": {"Clerk": "0m"}}, "--handling-time Clerk=0m"),
        ({"handling_time": "20m"}, "names no role"),
    ],
)
def test_a_wrong_capacity_is_explained(calm, stated, message):
    with pytest.raises(bps_core.InputError, match=message):
        bps_core.what_if(calm[1], MORE, **stated)


def test_the_checks_are_stored(calm, tmp_path):
    bps_core.save_model(model := replace(calm[1], open_work=None), tmp_path)
    assert model.load_checks and bps_core.load_model(tmp_path).uncertainty == model.uncertainty


def test_values_that_are_known_only_within_intervals_get_their_distribution_back():
    random = np.random.default_rng(0)
    values, looks = random.gamma(4, 1, 4000), np.sort(random.uniform(0, 12, (4000, 3)))
    low = np.where(looks <= values[:, None], looks, 0).max(axis=1)
    high = np.where(looks > values[:, None], looks, 20).min(axis=1)
    found, levels = imputed(low, high), [0.1, 0.5, 0.9]
    assert np.all((low <= found) & (found <= high))
    assert np.quantile(found, levels) == pytest.approx(np.quantile(values, levels), rel=0.1)


def test_outside_waits_behind_a_clerk_at_full_load_keep_their_shape():
    """Every case waits for about a day before it is ready, but the queue hides that for most."""

    def quartile(log):
        return (log.groupby("case_id")["end_time"].max() - log.groupby("case_id")["start_time"].min()).quantile(0.25)

    source, ratios = office(0.23, people=1), []
    source = replace(source, steps=(replace(source.asked, work=1.85, outside=30.0, outside_spread=0.6),), demand=0.5)
    for seed in range(4):
        model = bps_core.discover(log := run(source, 70, seed).log(), iterations=1)
        runs = pd.Series([quartile(bps_core.simulate(model, arrivals=log, seed=each)) for each in range(10)])
        ratios.append(runs.mean() / quartile(log))
    assert np.mean(ratios) == pytest.approx(1, abs=0.2)
