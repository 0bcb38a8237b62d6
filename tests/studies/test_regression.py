import numpy as np
import pytest

from bps_core.metrics.scores import Estimate, estimate
from bps_core.studies.nightly.regression import expect


def alarms(rise, earlier_nights):
    """The share of 1,000 nights of ten runs that pass their limit. One run's deviation is a fifth of its score."""
    random = np.random.default_rng(0)
    raised = 0
    for _ in range(1000):
        earlier = [estimate(random.normal(100, 20, 10)) for _ in range(earlier_nights)]
        tonight = estimate(random.normal(100 + rise, 20, 10))
        raised += tonight.mean > expect(tonight, earlier, tolerance=0).limit
    return raised / 1000


@pytest.mark.parametrize("earlier_nights", [1, 7])
def test_noise_raises_no_alarm_and_a_real_rise_does(earlier_nights):
    assert alarms(0, earlier_nights) <= 0.001
    assert alarms(70, earlier_nights) > 0.95


def test_a_score_without_noise_may_rise_by_the_tolerance():
    assert expect(Estimate(0, 0), [Estimate(10, 0)] * 3, tolerance=0.05) == pytest.approx((10, 10.5))


def test_one_odd_night_does_not_move_the_limit():
    calm = [Estimate(10, 0.1)] * 4
    assert expect(calm[0], [*calm, Estimate(90, 30)], 0.05) == expect(calm[0], calm, 0.05)
