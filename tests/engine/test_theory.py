"""The engine against queueing theory and SciPy's distributions."""

import math

import numpy as np
import pytest
from scipy import stats

from bps_core.base.clock import HOUR, WEEK
from bps_core.engine.simulator import Simulator
from bps_core.model.availability import Calendar
from bps_core.model.distribution import LEVELS, Distribution, exponential, fixed
from bps_core.model.model import Allocation, Resource
from tests.builders import MONDAY, model, process, run_at


def mean_flow_time(queue):
    outcome = Simulator(queue).run_cases(150_000, MONDAY, seed=1)
    return np.mean(outcome.finish - outcome.arrival)


@pytest.mark.parametrize(("servers", "load"), [(1, 0.3), (1, 0.7), (3, 0.7), (10, 0.8)])
@pytest.mark.parametrize("allocation", [Allocation.LONGEST_IDLE, Allocation.FIRST_FREE])
def test_mmc_flow_time_follows_erlang_c(servers, load, allocation):
    offered = servers * load
    queueing = offered**servers / math.factorial(servers) / (1 - load)
    waits = queueing / (queueing + sum(offered**k / math.factorial(k) for k in range(servers)))
    staff = [Resource("R", "R", amount=servers)]
    queue = model("start A end", exponential(60), staff, exponential(60 / offered), allocation=allocation)
    assert mean_flow_time(queue) == pytest.approx(60 + 60 * waits / (servers - offered), rel=0.04)


def test_md1_flow_time_follows_pollaczek_khinchine():
    queue = model("start A end", fixed(60), gap=exponential(100))
    assert mean_flow_time(queue) == pytest.approx(60 + 0.6 * 60 / (2 * 0.4), rel=0.02)


def test_allocation_by_shares_makes_separate_mm1_queues():
    staff = [Resource("R", "R"), Resource("S", "S")]
    shares = {"A": {"R": 3.0, "S": 1.0}}
    queue = model("start A end", exponential(60), staff, exponential(75), allocation=Allocation.SHARES, shares=shares)
    assert mean_flow_time(queue) == pytest.approx(0.75 * 60 / (1 - 0.6) + 0.25 * 60 / (1 - 0.2), rel=0.04)


@pytest.mark.parametrize(
    ("name", "parameters", "unbounded"),
    [
        ("uniform", (10, 50), stats.uniform(10, 40)),
        ("expon", (40, 10, 100), stats.expon(10, 30)),
        ("norm", (30, 20, 5, 60), stats.norm(30, 20)),
        ("lognorm", (30, 900, 5, 100), stats.lognorm(math.sqrt(math.log(2)), scale=30 / math.sqrt(2))),
        ("gamma", (30, 300, 0, 80), stats.gamma(3, scale=10)),
        ("gamma", (30, 3000, 1, 500), stats.gamma(0.3, scale=100)),
        ("empirical", tuple(100 * level for level in LEVELS), stats.uniform(0, 100)),
    ],
)
def test_durations_follow_their_distribution_within_its_bounds(name, parameters, unbounded):
    low, high = (0, 100) if name == "empirical" else parameters[-2:]
    events = run_at(model("start A end", Distribution(name, parameters)), range(20_000))
    floor, mass = unbounded.cdf(low), unbounded.cdf(high) - unbounded.cdf(low)
    assert stats.kstest(events.end - events.start, lambda x: (unbounded.cdf(x) - floor) / mass).pvalue > 0.001


def test_gateways_follow_their_probabilities():
    graph = process("start xor1 A end", "xor1 or1 B or2 end2", "or1 C or2")
    branching = {"xor1": {"xor1-A": 0.2, "xor1-or1": 0.8}, "or1": {"or1-B": 0.9, "or1-C": 0.3}}
    events = run_at(model(graph, fixed(1), branching=branching), range(40_000))
    neither = 0.1 * 0.7  # then one of them is taken after all
    expected = [0.2, 0.8 * (0.9 + neither * 0.75), 0.8 * (0.3 + neither * 0.25)]
    assert np.bincount(events.activity) / 40_000 == pytest.approx(expected, abs=0.008)


def test_a_granule_is_available_if_either_coin_succeeds():
    staff = [Resource("R", "R", Calendar.of([(0, WEEK, 0.2, 0.25)]))]
    events = run_at(model("start A end", fixed(20_000 * HOUR), staff), [0])
    assert 20_000 * HOUR / (events.end[0] - events.start[0]) == pytest.approx(1 - 0.8 * 0.75, rel=0.02)
