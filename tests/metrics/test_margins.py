"""A verdict is checked by how often it is wrong, on logs whose truth is known."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from bps_core.base.clock import HOUR
from bps_core.logs.events import Events
from bps_core.metrics.margins import Margin, distance_margin, paired_margin
from bps_core.metrics.scores import Reference, estimate
from bps_core.report.findings import against_yardsticks

CASES = 400


def log_of(hours):
    """One event a case, which lasts so long."""
    case, start = np.arange(len(hours), dtype=np.int32), np.arange(len(hours)) * HOUR
    return Events(case, 0 * case, 0 * case, start, start, start + hours * HOUR, pd.RangeIndex(len(case)), ["A"], ["R"])


def verdicts(metric, real, yardstick, model, repeats):
    """Each of the three draws cycle times."""
    random, found = np.random.default_rng(0), Counter()
    for _ in range(repeats):
        test, other, *runs = (log_of(draw(random)) for draw in (real, yardstick, *[model] * 5))
        distance = getattr(Reference(test), metric)
        ours = estimate([distance(run) for run in runs])
        found[distance_margin(metric, test, other, runs[0], ours, distance(other)).verdict] += 1
    return found


def independent(mean):
    return lambda random: random.exponential(mean, CASES)


def as_in_a_queue(random):
    """Neighbouring cases are alike."""
    return 100 * np.exp(lfilter([0.3], [1, -0.8], random.normal(size=CASES)))


@pytest.mark.parametrize("metric", ["red", "ctd"])
@pytest.mark.parametrize(("real", "past"), [(independent(60), independent(100)), (as_in_a_queue, as_in_a_queue)])
def test_a_model_that_only_repeats_the_past_is_level_with_it(metric, real, past):
    assert verdicts(metric, real, past, past, 40)["level"] >= 36


def test_a_clearly_better_model_beats_and_a_clearly_worse_one_is_behind():
    right, wrong = independent(100), independent(200)
    assert verdicts("red", right, wrong, right, 10) == {"beats": 10}
    assert verdicts("ctd", right, right, wrong, 10) == {"behind": 10}


def test_a_growing_backlog_is_not_taken_for_noise():
    def growing(first):
        return lambda random: np.linspace(first, first + 1000, CASES) + random.exponential(20, CASES)

    assert verdicts("ctd", growing(150), growing(0), growing(150), 5) == {"beats": 5}


def test_too_little_evidence_gives_level():
    one, far = log_of(np.array([5.0])), log_of(np.array([500.0]))
    assert distance_margin("ctd", one, far, one, estimate([0.0]), 495).verdict == "level"
    assert paired_margin([1], [100]).verdict == "level"


def test_paired_errors_get_students_interval():
    assert paired_margin([1, 2, 3], [2, 4, 6]) == pytest.approx((2, 4.303 / np.sqrt(3)), abs=1e-3)


def test_only_a_gain_beyond_its_interval_is_called_beating():
    others = {"history": (30, Margin(10, 9)), "recent": (29, Margin(9, 10)), "luck": (5, Margin(-15, 3))}
    assert against_yardsticks("On orders, crisp", "RED", 20, others) == (
        "On orders, crisp has RED 20.0. It beats history (30.0), is level with recent (29.0) and is behind luck (5.00)."
    )
