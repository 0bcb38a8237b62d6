from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bps_core.base.clock import HOUR
from bps_core.discovery.estimators.crisp import CrispCalendars
from bps_core.discovery.estimators.estimator import fitted
from bps_core.discovery.estimators.probabilistic import ProbabilisticCalendars, availability_probabilities
from bps_core.discovery.evidence.log import Evidence
from tests.builders import MONDAY, events, process

ANY_ORDER = process("start xor1 A xor2 end", "xor1 B xor2 xor1")


def algorithms_2_to_4(log, beta, performer_test):
    """The paper's loops, as it writes them."""
    hours = [((times - MONDAY) // HOUR).astype(int) for times in (log.events.enable, log.events.start, log.events.end)]
    rows = list(zip(log.performer, log.events.activity, *hours, strict=True))
    busy = {(who, hour) for who, _, _, start, end in rows for hour in range(start, end + 1)}
    worked, required = np.zeros((2, len(log.performers), 168))
    for who, activity, enable, start, end in rows:
        for first, last, allocated in ((enable, start, False), (start, end, True)):
            visits = [(first, 1.0), (last, 1.0)] if first == last else []
            weight, fall = 1.0, 1 / ((last - first + 1) // 2 * beta) if beta and first < last else 1.0
            while first < last and weight > 1e-9:
                visits += [(first, weight), (last, weight)]
                weight, first, last = weight - fall, first + 1, last - 1
            for hour, share in visits:
                for candidate in {other for other, task, *_ in rows if task == activity}:
                    required[candidate, hour % 168] += (who if performer_test else candidate, hour) not in busy
                worked[who, hour % 168] += share * allocated
                required[who, hour % 168] += allocated
    return worked / np.maximum(required, 1), worked / np.maximum(worked.max(axis=0), 1e-12)


rows = st.tuples(
    st.integers(0, 3), st.sampled_from("AB"), st.sampled_from("RST"), st.integers(0, 900), st.integers(0, 40)
)


@given(st.lists(rows, min_size=1, max_size=15), st.sampled_from([0.0, 0.2, 0.5, 0.77, 1.0]), st.booleans())
def test_probabilities_agree_with_the_papers_loops(given_rows, beta, reading):
    log = Evidence(events(*((*row[:3], row[3] / 2, (row[3] + row[4]) / 2) for row in given_rows)), ANY_ORDER)
    for ours, expected in zip(
        availability_probabilities(log, beta, reading), algorithms_2_to_4(log, beta, reading), strict=True
    ):
        assert ours == pytest.approx(expected, abs=1e-6)


def test_five_granules_with_beta_1_weigh_as_in_the_paper():
    log = Evidence(events((1, "A", "R", 9.5, 13.5)), ANY_ORDER)
    assert availability_probabilities(log, 1.0)[0][0, 10:14].tolist() == [0.5, 0, 0.5, 1]


def test_processing_time_counts_only_expected_availability():
    model = fitted(Evidence(events((1, "A", "R", 9.5, 13.5)), ANY_ORDER), [ProbabilisticCalendars(0.0)]).model
    assert model.durations["A"]["R"].parameters == (HOUR,)


def mondays(resource, hour, weeks):
    return [
        (f"{resource}{hour}-{week}", "A", resource, 168 * week + hour, 168 * week + hour + 0.5) for week in range(weeks)
    ]


@pytest.mark.parametrize(
    ("confidence", "support", "expected"),
    [(0, 0, [9, 11, 15]), (0.5, 0.1, [9, 11]), (0.9, 0.1, [9]), (0.9, 0.7, [9, 11])],
)
def test_crisp_calendars_keep_confident_hours_then_add_frequent_ones(confidence, support, expected):
    log = Evidence(events(*mondays("R", 9, 10), *mondays("R", 11, 6), *mondays("R", 15, 1)), ANY_ORDER)
    calendar = fitted(log, [CrispCalendars(confidence, support, participation=0)]).model.resources[0].availability
    assert (calendar.periods[:, 0] / HOUR).tolist() == expected


def test_minor_resources_are_packed_into_joint_ones_that_do_not_overlap():
    log = Evidence(
        events(*mondays("Main", 9, 10), *mondays("S", 9, 2), *mondays("T", 9, 1), *mondays("U", 14, 2)), ANY_ORDER
    )
    assert list(fitted(log, [CrispCalendars(0.1, 0.1, participation=0.5)]).model.durations["A"]) == [
        "Main",
        "Joint 1: A",
        "Joint 2: A",
    ]


def test_events_without_a_resource_get_enough_anonymous_ones():
    log = Evidence(events((1, "A", None, 0, 2), (2, "A", None, 1, 3), (3, "B", "R", 0, 1)), ANY_ORDER)
    staff = fitted(log, [CrispCalendars(0, 0, 0)]).model.resources
    assert Counter({each.anonymous: each.amount for each in staff}) == {True: 2, False: 1}
