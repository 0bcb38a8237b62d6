import numpy as np
import pytest

from bps_core.base.errors import InputError
from bps_core.logs.enablement import concurrent_activities, enablement_times
from bps_core.logs.events import Events
from bps_core.logs.split import finished_cases, split_cases
from tests.builders import events, in_hours, log

ROWS = [
    ("c", "A", "R", 5, 6),
    ("a", "A", "R", 0, 1),
    ("d", "A", "R", 7, 8),
    ("b", "A", "R", 2, 3),
    ("a", "B", "R", 9, 10),
]


def test_cases_split_by_first_start_and_stay_whole():
    train, test = split_cases(Events.of(log(*ROWS)))
    assert (list(train.case_ids), len(train), list(test.case_ids)) == (["a", "b"], 3, ["c", "d"])


def test_the_papers_split_follows_the_file():
    assert list(split_cases(Events.of(log(*ROWS)), file_order=True)[0].case_ids) == ["a", "c"]


def test_one_case_cannot_be_split():
    with pytest.raises(InputError, match="too few"):
        split_cases(events(ROWS[0]))


def test_unfinished_cases_are_left_out_with_a_warning(caplog):
    assert list(finished_cases(events(*ROWS, ("b", "B", "R", 4, None))).case_ids) == ["a", "c", "d"]
    assert "1 of 4 cases" in caplog.text


def test_concurrent_activities_do_not_enable_each_other():
    overlapping = [(case, *row) for case in (1, 2) for row in (("A", "R", 0, 1), ("B", "R", 2, 5), ("C", "S", 3, 4))]
    apart = [(3, "A", "R", 10, 11), (3, "B", "R", 12, 13), (3, "C", "S", 14, 15), (3, "D", "S", 17, 18)]
    ordered = events(*overlapping, *apart)
    assert np.argwhere(concurrent_activities(ordered)).tolist() == [[1, 2], [2, 1]]
    assert in_hours(enablement_times(ordered)[-4:]) == [10, 11, 11, 15]
