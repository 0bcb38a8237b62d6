"""Ongoing cases are drawn from theory: Poisson arrivals, each of which lasts a known time."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from bps_core.base.clock import DAY, HOUR
from bps_core.model.demand import ArrivalProfile
from bps_core.model.distribution import LEVELS, fixed
from bps_core.model.model import Arrivals
from bps_core.model.state import OngoingCase, State
from bps_core.simulation.forecast.pace import pace_of
from tests.builders import MONDAY, model

PER_HOUR = 4
LASTING = {"memoryless": stats.expon(scale=100 * HOUR), "several waits": stats.gamma(3, scale=100 * HOUR / 3)}


def paces(lasting, pace=1.0, demand=lambda age: 1.0, profile=True, sigma=0.0):
    """What is read off each of five states."""
    arrivals = Arrivals(fixed(HOUR / PER_HOUR), profile=ArrivalProfile((PER_HOUR,) * 168) if profile else None)
    learnt = model("start A B end", waits={"B": fixed(HOUR)}, arrivals=arrivals)
    learnt = replace(learnt, cycle_times=tuple(lasting.ppf(np.minimum(LEVELS, 0.9999))))
    random, found = np.random.default_rng(0), []
    for _ in range(5):
        ages = random.uniform(0, 100 * DAY, 4 * PER_HOUR * 2400)
        own = pace * random.lognormal(-(sigma**2) / 2, sigma, len(ages)) if sigma else pace
        ages = ages[random.random(len(ages)) < demand(ages) / 4 * lasting.sf(ages / own)]
        found.append(pace_of(learnt, State(MONDAY, tuple(OngoingCase("", MONDAY - age, ()) for age in ages))))
    return found


@pytest.mark.parametrize("profile", [True, False])
@pytest.mark.parametrize("lasting", LASTING.values(), ids=LASTING)
@pytest.mark.parametrize("pace", [0.4, 1, 2])
def test_a_change_of_speed_is_found(lasting, pace, profile):
    assert np.mean(paces(lasting, pace, profile=profile)) == pytest.approx(pace, rel=0.1)


@pytest.mark.parametrize("lasting", LASTING.values(), ids=LASTING)
@pytest.mark.parametrize(("factor", "days"), [(2, 4), (2, 1), (3, 2), (1.5, 7), (2, 100), (0.5, 4), (0, 2)])
def test_a_surge_or_a_lull_in_arrivals_is_not_taken_for_one(lasting, factor, days):
    assert paces(lasting, demand=lambda age: np.where(age < days * DAY, factor, 1)) == [1] * 5


def test_a_few_cases_that_stay_slow_do_not_hide_that_most_have_become_quick():
    found = paces(stats.uniform(0, 400 * HOUR), 0.3, sigma=0.6)
    assert np.mean(found) == pytest.approx(0.3, rel=0.1)


def test_a_change_of_speed_is_found_during_a_surge():
    found = paces(LASTING["several waits"], 2, lambda age: np.where(age < 4 * DAY, 2, 1))
    assert found == pytest.approx([2] * 5, rel=0.2)
