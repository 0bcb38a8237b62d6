from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bps_core.base.clock import HOUR
from bps_core.logs.events import Events
from bps_core.logs.multitasking import Overlaps, adjacent_pairs, adjusted, adjusted_durations, auxiliary, shifted
from bps_core.logs.read import read_log
from bps_core.logs.write import write_log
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


def test_the_auxiliary_log_is_the_papers_table_1():
    pieces = auxiliary(unordered(*FOUR_TASKS))
    names = [pieces.activities[code] for code in pieces.activity]
    assert list(zip(names, in_hours(pieces.start), np.round((pieces.end - pieces.start) / HOUR, 2), strict=True)) == [
        *(("A", 0, 10), ("A", 10, 32.5), ("A", 75, 20), ("A", 95, 7.5), ("A", 110, 6.67), ("B", 10, 32.5)),
        *(("C", 95, 7.5), ("C", 110, 6.67), ("C", 130, 5), ("C", 140, 10), ("D", 110, 6.67), ("D", 130, 5)),
    ]


@given(crowded_rows)
def test_an_events_pieces_add_up_to_its_adjusted_duration(rows):
    pieces = auxiliary(unordered(*rows))
    seconds = np.bincount(pieces.case, pieces.end - pieces.start)
    assert seconds == pytest.approx(adjusted_durations(unordered(*rows)), abs=1e-3)


@given(crowded_rows)
def test_the_indexes_follow_the_papers_formulas_over_all_pairs(rows):
    overlaps = [
        [
            max(min(a[4], b[4]) - max(a[3], b[3]), 0) / max(a[4] - a[3], b[4] - b[3], 1)
            for a, b in combinations([row for row in rows if row[2] == resource], 2)
        ]
        for resource in {row[2] for row in rows} - {None}
    ]
    positive = [[overlap for overlap in own if overlap] for own in overlaps if any(own)]
    indexes = Overlaps(unordered(*rows)).indexes()
    assert indexes.mtli == pytest.approx(np.mean([np.mean(own or 0) for own in overlaps] or 0))
    assert indexes.mtwii == pytest.approx(np.mean([np.mean(own) for own in positive] or 0))
    assert (indexes.pairs, indexes.overlapping_pairs) == (sum(map(len, overlaps)), sum(map(len, positive)))


def test_the_indexes_of_the_papers_logs(bps, data):
    acr, purchasing = (
        bps("multitasking", data / f"logs/{n}.csv.gz", "--json").json for n in ("acr-disco", "purchasing")
    )
    assert (acr["pairs"], acr["overlapping_pairs"]) == (1_116_776, 1042)
    assert (acr["mtli"], acr["mtwii"]) == pytest.approx((0.010145, 0.601407), abs=5e-7)
    assert (purchasing["pairs"], purchasing["overlapping_pairs"], purchasing["mtli"]) == (2_625_561, 0, 0)


@pytest.mark.parametrize("name", ["adjusted.csv", "adjusted.xes"])
def test_the_command_names_the_most_affected_and_writes_the_adjusted_log(bps, tmp_path, name):
    others = [(5, "A", "Q", 0, 2), (6, "A", "Q", 1, 3), (7, "A", "S", 0, 1), (8, "A", None, 0, 1), (9, "A", "R", 5, 5)]
    write_log(log(*others, *FOUR_TASKS), tmp_path / "log.csv")
    arguments = ["multitasking", tmp_path / "log.csv", "--out", tmp_path / name, "--auxiliary", tmp_path / "pieces.csv"]
    result = bps(*arguments, "--json").json
    affected = [(each["resource"], each["recorded_hours"], each["adjusted_hours"]) for each in result["most_affected"]]
    assert affected == [("R", 280, pytest.approx(150)), ("Q", 4, 3)]
    assert (result["overlapping_events"], result["overlapping_resources"], result["resources"]) == (6, 2, 3)
    assert "1 without resource, 1 of zero length" in bps(*arguments).stdout
    assert len(read_log(tmp_path / "pieces.csv")) == 12 + 4 + 3
    ends = in_hours(Events.of(read_log(tmp_path / name)).end)
    assert ends == pytest.approx([1.5, 2.5, 1, 1, 5, 76.67, 42.5, 124.17, 121.67], abs=0.005)


def test_a_shift_moves_the_second_of_each_adjacent_pair_and_keeps_its_length():
    rows = [(1, "A", "R", 0, 10), (2, "A", "R", 10, 15), (3, "A", "R", 15, 20), (4, "A", "S", 20, 30)]
    before = unordered(*rows, (5, "A", "R", 20, 20))
    after = shifted(before, 0.2)
    assert adjacent_pairs(before).tolist() == [[0, 1]]
    assert (in_hours(after.start), in_hours(after.end)) == ([0, 8, 15, 20, 20], [10, 13, 20, 30, 20])


def test_added_multitasking_shows_in_the_index(bps, tmp_path):
    write_log(log((1, "A", "R", 0, 4), (2, "A", "R", 4, 10)), tmp_path / "log.csv")
    command = ["add-multitasking", tmp_path / "log.csv", "--out", tmp_path / "shifted.csv", "--shift"]
    assert "0.2 for 20%" in bps(*command, 25, expect=2).stderr
    assert bps(*command, 0.25, "--json").json == {"adjacent_pairs": 1}
    assert bps("multitasking", tmp_path / "shifted.csv", "--json").json["mtwii"] == 0.25


@given(crowded_rows)
def test_a_shift_of_nothing_changes_nothing(rows):
    assert shifted(unordered(*rows), 0).to_frame().equals(log(*rows))
