"""A time far from all others in a log of events, as a file and as a frame."""

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from bps_core.logs.vetting import vetted
from tests.builders import log

STEPS = {"A": 0, "B": 30, "C": 60}
LOG = log(*((day, step, "R", 24 * day + at, 24 * day + at + 1) for day in range(60) for step, at in STEPS.items()))
BOTH = ["start_time", "end_time"]


@pytest.fixture(params=["file", "frame"])
def mended(request, read):
    return vetted if request.param == "frame" else lambda frame: read(frame.to_csv(index=False)).log


def moved(rows, columns, **offset):
    frame = LOG.copy()
    for column in columns:
        frame.loc[rows, column] += pd.DateOffset(**offset)
    return frame


@pytest.mark.parametrize(("columns", "years"), [(["end_time"], 1), (["start_time"], -1), (BOTH, 27), (BOTH, -1)])
def test_a_mistyped_year_is_read_as_the_one_that_fits_the_case(mended, columns, years):
    assert_frame_equal(mended(moved([91], columns, years=years)), LOG)


def test_a_late_time_that_fits_no_year_is_left_out(mended):
    assert mended(moved([91], ["end_time"], days=250))["end_time"][91] == LOG["start_time"][91]
    assert len(mended(moved([91], BOTH, days=250))) == len(LOG) - 1


@pytest.mark.parametrize(("rows", "days"), [([0], -500), ([179], 40), ([168, 171, 174, 177], 0)])
def test_an_old_case_a_slow_one_and_a_new_season_are_kept(mended, rows, days):
    frame = moved(rows, BOTH, days=days or 300)
    if not days:
        frame.loc[rows, "case_id"] += " again"
    assert_frame_equal(mended(frame), frame)
