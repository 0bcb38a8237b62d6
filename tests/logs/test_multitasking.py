import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bps_core.clock import HOUR
from bps_core.logs.events import Events
from bps_core.logs.multitasking import adjusted, adjusted_durations
from tests.builders import in_hours, log

# The paper's Figure 1, with an hour for each of its minutes.
FOUR_TASKS = [(1, "A", "R", 0, 130), (2, "B", "R", 10, 75), (3, "C", "R", 95, 150), (4, "D", "R", 110, 140)]

_spans = st.tuples(st.sampled_from(["R", "S", None]), st.integers(0, 30), st.integers(0, 12))
crowded_rows = st.lists(_spans, min_size=1, max_size=25).map(
    lambda spans: [(case, "A", who, start, start + length) for case, (who, start, length) in enumerate(spans)]
)


def unordered(*rows):
    return Events.of(log(*rows))


def test_the_papers_four_tasks():
    assert adjusted_durations(unordered(*FOUR_TASKS)) / HOUR == pytest.approx([76.67, 32.5, 29.17, 11.67], abs=0.005)


def test_events_without_a_resource_a_length_or_an_end_neither_give_nor_take():
    rows = [
        (1, "A", "R", 0, 4),
        (2, "A", "R", 2, 2),
        (3, "A", "R", 1, None),
        (4, "A", None, 0, 4),
        (5, "A", None, 0, 4),
    ]
    np.testing.assert_equal(in_hours(adjusted(unordered(*rows)).end), [4, 2, np.nan, 4, 4])


@given(crowded_rows)
def test_the_adjusted_durations_of_a_resource_sum_to_the_time_that_it_was_busy(rows):
    hours = adjusted_durations(unordered(*rows)) / HOUR
    for resource in "RS":
        busy = {hour for _, _, who, start, end in rows if who == resource for hour in range(start, end)}
        assert hours[[row[2] == resource for row in rows]].sum() == pytest.approx(len(busy))


@given(st.lists(st.floats(0, 1e4), min_size=2, max_size=20))
def test_a_log_without_overlap_is_unchanged(times):
    times.sort()
    before = unordered(*((case, "A", "R", times[case], times[case + 1]) for case in range(len(times) - 1)))
    assert adjusted(before).to_frame().equals(before.to_frame())
