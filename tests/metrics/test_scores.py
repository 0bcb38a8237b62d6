import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from bps_core.base.clock import HOUR
from bps_core.datasets import SAMPLE
from bps_core.logs.events import Events
from bps_core.logs.read import read_log
from bps_core.logs.split import split_cases
from bps_core.metrics.hours import remaining_time_distance
from bps_core.metrics.scores import Reference, estimate
from tests.builders import events, traces

# By log-distance-measures 2.2.0, for the later half of the cases against the earlier half.
EXPECTED = {
    "acr": (3593, [140.793898, 296.375262, 0.120391, 0.148449, 1378.919152, 1.112435, 1624.146751, 0.609971]),
    "bpic12": (29301, [26.165282, 24.241179, 0.054919, 0.064834, 1884.772794, 0.83668, 1928.295961]),
    "loan-u-8": (11750, [167.076875, 400.703, 0.01827, 0.0236, 1895.894126, 0.08015, 1731.281, 0.0]),
}


@pytest.mark.parametrize("name", EXPECTED)
def test_distances_equal_those_of_the_reference_library(data, name):
    rows, expected = EXPECTED[name]
    train, test = split_cases(Events.of(read_log(data / f"logs/{name}.csv.gz")))
    scores = Reference(test).scores(train)
    assert len(train) == rows
    ours = [scores[metric] for metric in ("red", "ctd", "ngd2", "ngd3", "aed", "ced", "car", "mmr")]
    assert ours[: len(expected)] == pytest.approx(expected, abs=1e-4)


def test_the_distances_of_load_and_traces_equal_those_of_the_reference_library():
    train, test = split_cases(Events.of(read_log(SAMPLE)))
    scores = Reference(test).scores(train, cfld=True)
    assert [scores[name] for name in ("wip", "cwd", "cfld")] == pytest.approx(
        [0.50959885, 0.07953955, 0.00964737], abs=1e-7
    )
    assert "cfld" not in Reference(test).scores(train)
    assert Reference(traces("CA")).scores(traces("ABC"), cfld=True)["cfld"] == pytest.approx(2 / 3)


quarters = st.integers(0, 400).map(lambda number: number / 4)
rows = st.lists(st.tuples(st.integers(0, 4), quarters, quarters), min_size=1, max_size=20)


@given(rows, rows)
def test_red_agrees_with_the_obvious_version(first, second):
    def relative(log):
        arrival = {case: min(start for other, start, _ in log if other == case) for case, *_ in log}
        return [int(time - arrival[case]) for case, start, length in log for time in (start, start + length)]

    real, simulated = (events(*((c, "A", "R", s, s + n) for c, s, n in log)) for log in (first, second))
    assert Reference(real).red(simulated) == pytest.approx(
        stats.wasserstein_distance(relative(first), relative(second))
    )


def test_ngd_counts_padded_ngrams():
    scores = Reference(traces("AB")).scores(traces("AC"))
    assert (scores["ngd2"], scores["ngd3"]) == (4 / 6, 6 / 8)


@pytest.mark.parametrize("rows", [1, 7, 1000])
def test_scores_do_not_depend_on_the_parts_in_which_a_log_is_counted(monkeypatch, rows):
    first, second = split_cases(Events.of(read_log(SAMPLE)).first_cases(200), 0.5)
    at_once = Reference(first).scores(second)
    monkeypatch.setattr("bps_core.base.memory._PART", rows)
    assert Reference(first).scores(second) == at_once


def test_mmr_is_the_share_of_real_resources_that_the_simulation_lacks():
    real = events((1, "A", "7.0", 0, 1), (1, "A", "S", 1, 2), (1, "A", None, 2, 3))
    assert Reference(real).scores(events((1, "A", "7", 0, 1), (1, "A", "T", 1, 2)))["mmr"] == 0.5


def test_remaining_times_are_padded_with_zeros():
    assert remaining_time_distance(np.array([10.5, 20.0]) * HOUR, np.array([20.0]) * HOUR) == 5


def test_the_interval_is_students():
    values = [1.0, 2.0, 4.0, 7.0]
    low, high = stats.t.interval(0.95, 3, np.mean(values), stats.sem(values))
    assert estimate(values) == pytest.approx((3.5, (high - low) / 2))
