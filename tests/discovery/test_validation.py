"""The validator chooses a part when the truth has it, and seldom when it does not."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import CensoredData, ecdf

import bps_core
from benchmarks.truths import START, log_of
from bps_core.base.clock import HOUR, WEEK
from bps_core.discovery.estimators.allocation import WorkAllocation
from bps_core.discovery.estimators.teams import Teams
from bps_core.discovery.estimators.waits import OutsideWaits
from bps_core.discovery.evidence.log import Evidence
from bps_core.discovery.kaplan_meier import KaplanMeier
from bps_core.discovery.significance import simplest_adequate
from bps_core.discovery.validation.origins import origins
from bps_core.discovery.validation.validator import Validator, settings_of
from bps_core.discovery.variants import VARIANTS
from bps_core.engine.simulator import Simulator
from bps_core.logs.cuts import export_at
from bps_core.logs.edges import Edges
from bps_core.model.formats.folder import load_model, save_model
from tests.builders import MONDAY, events

CASES = 1500
PARTS = {"growing demand": "arrivals_trend", "new hours": "recent_calendars", "a time limit": "routing_by_time"}


def has(settings, keys):
    return any(settings[key] for key in np.atleast_1d(keys))


def learnt(truth, seed):
    log = log_of(truth, seed, CASES)
    validator = Validator(Evidence(log), origins(log, Edges.none(log)), Evidence, seed)
    # These parts are judged by scores of their own, so those that only whole runs need are left out.
    variant = tuple(
        each for each in VARIANTS["contextual"] if not isinstance(each, WorkAllocation | OutsideWaits | Teams)
    )
    return settings_of(validator.choose(variant, most_trials=1))


def test_the_rule_takes_the_first_candidate_that_the_best_does_not_clearly_beat():
    best, noise = (
        np.array([5.0, 9, 1, 7]),
        np.array([1.0, -1, 1, -1]),
    )  # whose standard error is 0.577; Student's limit is 3.18
    assert simplest_adequate(np.array([best + noise + 1.9, best + noise + 1.8, best])) == 1
    assert simplest_adequate(np.array([best + 0.1, best])) == 1


@pytest.mark.parametrize("truth", PARTS)
def test_a_part_is_chosen_when_the_truth_has_it(truth):
    assert all(has(learnt(truth, seed), PARTS[truth]) for seed in range(2))


def test_a_part_is_seldom_chosen_when_the_truth_lacks_it():
    chosen = np.array(
        [[has(settings, keys) for keys in PARTS.values()] for settings in (learnt("plain", seed) for seed in range(4))]
    )
    assert chosen.mean() <= 0.15 and chosen.mean(axis=0).max() <= 0.5


def test_each_origin_is_an_export_and_is_scored_on_the_cases_that_follow_it():
    log = log_of("plain", 0, 1000)
    found = origins(log, Edges.none(log), for_search=True)
    assert [each.test.cases for each in found] == [150] * 3
    assert all(np.nanmax(each.train.end) < each.start <= each.test.arrival.min() for each in found)
    assert all(each.train.is_open.any() for each in found)


def test_the_weights_are_those_of_kaplan_and_meier():
    random = np.random.default_rng(0)
    age, unfinished = np.append(random.exponential(size=200), 20), np.append(random.random(200) < 0.4, False)
    weights, survival = KaplanMeier.fit(age, unfinished).weight, ecdf(CensoredData.right_censored(age, unfinished)).sf
    assert [weights[age > each].sum() / 201 for each in age] == pytest.approx(survival.evaluate(age))


def test_a_young_export_that_shows_no_way_out_of_a_loop_gives_cases_that_end():
    """Cases are either turned down at once or reminded ten times, a day apart. The export is five days old."""
    rows = [(case, "Apply", "Ann", case, case + 0.1) for case in range(120)]
    for case in range(120):
        steps = [("Refuse", 0.5)] if case % 4 == 0 else [("Remind", 0.5 + 24 * day) for day in range(10)]
        rows += [(case, name, "Bob", case + after, case + after + 0.1) for name, after in steps]
    export = export_at(events(*rows), MONDAY + 120 * HOUR)
    run = Simulator(bps_core.discover(export.to_frame(), iterations=1)).run_cases(200, MONDAY + WEEK, 0).events
    assert 3 < len(run) / run.cases < 5 * len(rows) / 120


def test_named_open_cases_give_waits_longer_than_any_that_has_ended(tmp_path):
    whole = log_of("slow cases", 0)
    export = export_at(whole, START + 12 * WEEK)
    frame, ids = replace(export, open=None).to_frame(), export.case_ids[export.is_open]
    save_model(bps_core.discover(frame, open_cases=[int(each) for each in ids], iterations=1), tmp_path)
    model = load_model(tmp_path)
    run = Simulator(model).run_cases(3000, START + 12 * WEEK, 0).events
    # The log spans little more than one mean cycle time, so its finished cases alone have under a third of it.
    ended = export.of_cases(~export.is_open)
    assert np.mean(ended.finish - ended.arrival) < np.mean(whole.finish - whole.arrival) / 3
    assert np.mean(run.finish - run.arrival) == pytest.approx(np.mean(whole.finish - whole.arrival), rel=1 / 3)
    assert np.quantile(run.finish - run.arrival, 0.9) > 12 * WEEK
    assert "long_cases" in model.caveats and model.fidelity.is_good

    backtest = model.fidelity.backtest
    assert 0 < backtest.model["ctd"] < 0.2 * np.mean(run.finish - run.arrival) / HOUR
    assert model.uncertainty.drift == backtest.cycle_time_error > 0
    with pytest.raises(bps_core.InputError, match="no case 'x'"):
        bps_core.discover(frame, open_cases=["x"])
