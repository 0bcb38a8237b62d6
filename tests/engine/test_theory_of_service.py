"""Priorities, reneging, sharing, batches and lost time against queueing theory. Times are in seconds."""

import math

import numpy as np
import pytest
from scipy import stats

from bps_core.base.clock import DAY, HOUR, WEEK
from bps_core.engine.simulator import Simulator
from bps_core.model.attributes import Choice
from bps_core.model.availability import Calendar
from bps_core.model.conditions import Comparison
from bps_core.model.distribution import Distribution, exponential, fixed
from bps_core.model.model import Allocation, OtherWork, Resource
from bps_core.model.service import Batching, Discipline, Firing, Patience, PriorityClass
from bps_core.model.timeline import Demand, Timeline
from tests.builders import MONDAY, model, run_at


def station(service, gap, staff=None, **fields):
    staff = [Resource("R", "R", **(staff or {}))]
    queue = model("start A end", service, staff, exponential(gap), allocation=Allocation.FIRST_FREE, **fields)
    return Simulator(queue).run_cases(200_000, MONDAY, seed=1)


def waits(outcome):
    return outcome.events.start - outcome.events.enable


def test_priority_classes_follow_cobham():
    shares = {"high": 0.2, "middle": 0.3, "low": 0.5}
    classes = tuple(
        PriorityClass(level, ((Comparison("class", "=", name),),)) for level, name in enumerate(["high", "middle"])
    )
    outcome = station(exponential(60), 80, case_attributes={"class": Choice(shares)}, priorities=classes)
    residual, ahead = 0.75 * 60, 0.0
    for name, share in shares.items():
        expected, ahead = residual / ((1 - ahead) * (1 - ahead - 0.75 * share)), ahead + 0.75 * share
        assert waits(outcome)[outcome.events.attributes["class"] == name].mean() == pytest.approx(expected, rel=0.05)


@pytest.mark.parametrize(
    ("discipline", "spread"),
    [(Discipline.OLDEST_FIRST, 1), (Discipline.ANY_ORDER, 1 / (1 - 0.6 / 2)), (Discipline.NEWEST_FIRST, 1 / (1 - 0.6))],
)
def test_a_discipline_keeps_the_mean_wait_and_changes_its_second_moment(discipline, spread):
    """By Takács, against oldest first in an M/G/1 queue."""
    waited = waits(station(exponential(60), 100, disciplines={"A": discipline}))
    assert waited.mean() == pytest.approx(0.6 * 150, rel=0.04)
    assert np.mean(waited**2) == pytest.approx(spread * 2 * 0.6 * 150**2, rel=0.08)


@pytest.mark.parametrize(("servers", "offered"), [(1, 0.8), (5, 6.0)])
def test_reneging_follows_erlang_a(servers, offered):
    present = np.arange(1, 300)
    queued = np.maximum(present - servers, 0)
    odds = np.cumprod(offered / 60 / (np.minimum(present, servers) / 60 + queued / 90))
    giving_up = (queued @ odds) / (1 + odds.sum()) / 90 / (offered / 60)
    outcome = station(exponential(60), 60 / offered, {"amount": servers}, patience={"A": Patience(exponential(90))})
    assert outcome.gave_up.mean() == pytest.approx(giving_up, rel=0.025)
    assert len(outcome.events) == (~outcome.gave_up).sum()


@pytest.mark.parametrize("service", [fixed(60), exponential(60)])
def test_processor_sharing_depends_on_the_mean_service_alone(service):
    outcome = station(service, 100, {"capacity": 1000, "shares_time": True})
    assert np.mean(outcome.finish - outcome.arrival) == pytest.approx(60 / (1 - 0.6), rel=0.03)
    assert outcome.spells["work"].mean() == pytest.approx(60, rel=0.01)


def test_a_resource_with_a_capacity_is_as_good_as_so_many():
    queued = 1.5**2 / 2 / 0.25
    expected = queued / (queued + 1 + 1.5) * 60 / 0.5
    assert waits(station(exponential(60), 40, {"capacity": 2})).mean() == pytest.approx(expected, rel=0.05)


def test_batches_of_one_size_queue_as_erlang_arrivals_do():
    """Items wait for the batch to fill, and batches then meet an E4/M/1 queue."""
    root = 0.5
    for _ in range(500):
        root = (1 + 25 / 60 * (1 - root)) ** -4
    batching = Batching((Firing(4, 4),), parallel=True, factors={4: 0.25})
    outcome = station(exponential(60), 25, batching={"A": batching})
    assert np.mean(outcome.finish - outcome.arrival) == pytest.approx(1.5 * 25 + 60 / (1 - root), rel=0.03)


@pytest.mark.parametrize(
    ("firing", "expected"),
    [
        (Firing(oldest=600), (600 + 6 * 300) / 7),
        (Firing(hours=(9, 9)), DAY / 2),
        (Firing(newest=100), 100 * (math.e - 1)),
    ],
)
def test_the_wait_for_a_batch_by_age_or_by_the_clock(firing, expected):
    """A batch by age has its first item and a Poisson count of others. One after a pause waits for a long gap."""
    outcome = station(fixed(0), 100, batching={"A": Batching((firing,))})
    assert waits(outcome).mean() == pytest.approx(expected, rel=0.02)


def test_vacations_add_their_residual_to_the_wait():
    """By Fuhrmann and Cooper's decomposition."""
    outcome = station(exponential(60), 120, {"vacation": Distribution("uniform", (0, 300))})
    assert waits(outcome).mean() == pytest.approx(60 + 300**2 / 3 / (2 * 150), rel=0.03)


def test_wrap_up_is_service_to_the_queue_and_not_to_the_case():
    outcome = station(fixed(40), 100, {"wrap_up": fixed(20)})
    assert waits(outcome).mean() == pytest.approx(0.6 * 60 / (2 * 0.4), rel=0.03)
    assert np.ptp(outcome.events.end - outcome.events.start) < 1e-3


def test_other_work_is_a_class_that_goes_first():
    outcome = station(exponential(60), 150, {"other_work": OtherWork(0.3, 200)})
    assert waits(outcome).mean() == pytest.approx((0.4 * 60 + 0.3 * 200) / (0.7 * 0.3), rel=0.05)


def test_days_off_take_their_share_of_the_time():
    events = run_at(model("start A end", fixed(DAY / 2), [Resource("R", "R", days_off=0.25)]), np.zeros(8000))
    assert 4000 * DAY / (events.end.max() - MONDAY) == pytest.approx(0.75, abs=0.02)


@pytest.mark.parametrize("per_request", [False, True])
def test_a_coin_for_each_request_loses_time_on_short_tasks(per_request):
    """A granule sees a geometric number of tasks, until one finds it closed at its start or for its work."""
    staff = [Resource("R", "R", Calendar.of([(0, WEEK, 0.5, 0.0)]))]
    events = run_at(model("start A end", fixed(1.0), staff, tosses_per_request=per_request), np.zeros(4000))
    worked = 4000 / (events.end.max() - MONDAY)
    assert worked < 0.01 if per_request else worked > 0.1
    long = run_at(model("start A end", fixed(200 * HOUR), staff, tosses_per_request=per_request), np.zeros(50))
    assert 50 * 200 * HOUR / (long.end.max() - MONDAY) == pytest.approx(0.5, abs=0.02)


@pytest.mark.parametrize(
    ("name", "shape"),
    [("uniform", ()), ("expon", ()), ("lognorm", (0.8,)), ("gamma", (0.6,)), ("triang", (0.3,)), ("exponnorm", (2.5,))],
)
def test_a_distribution_with_scipys_parameters(name, shape):
    service = Distribution.checked(name, [*shape, 100.0, 20.0, 0.0, 1e6])
    events = station(service, 1e4).events
    theory = getattr(stats, name)(*shape, 100, 20)
    assert stats.kstest(events.end - events.start, theory.cdf).statistic < 0.005
    assert service.mean == pytest.approx(theory.mean())


@pytest.mark.parametrize(
    ("service", "theory"),
    [(Distribution("norm", (900, 100, 0, 1e6)), stats.norm(900, 100)), (exponential(9), stats.expon(0, 9))],
)
def test_the_ziggurats_have_their_tails(service, theory):
    events = station(service, 1e4, {"capacity": 100}).events
    for level in (1e-4, 1e-3, 1e-2):
        expected = level * len(events)
        assert abs(np.sum(events.end - events.start > theory.isf(level)) - expected) < 3.5 * math.sqrt(expected)


def test_more_demand_on_given_arrivals_is_hardly_burstier_than_poisson():
    queue = Timeline(((-math.inf, model("start A end", exponential(HOUR))),), (Demand(-math.inf, math.inf, 1.6),))
    outcome = Simulator(queue).run(MONDAY + np.cumsum(np.random.default_rng(0).exponential(2 * HOUR, 150_000)), 0)
    assert np.mean(outcome.finish - outcome.arrival) / HOUR == pytest.approx(1 / (1 - 0.8), rel=0.08)
