import pandas as pd
import pytest

from bps_core.base.errors import InputError
from bps_core.logs.events import Events


def table(*spans):
    return "case;activity;resource;start;end\n" + "".join(f"1;A;R;{start};{end}\n" for start, end in spans)


def starts(reading):
    return [time.isoformat() for time in reading.log["start_time"]]


@pytest.mark.parametrize(
    "spelt",
    [
        "2025-03-14T15:04:00Z",
        "2025-03-14 20:34:00.000000000+05:30",
        "2025-03-14T10:04-0500",
        "2025-03-14T16:04:00,000+01",
        "2025-03-14T16:04:00+01:00[Europe/Paris]",
        "2025-03-14 15:04:00 UTC",
        "2025/3/14 15:04",
        "2025年3月14日 15:04",
        "2025-03-14/15:04:00",
        "2025-03-14-15.04.00.000000",
        "14-03-2025:15.04",
        "14/Mar/2025:16:04:00 +0100",
        "14.03.2025 um 15:04",
        "20250314T150400Z",
        "20250314150400",
        "202503141504",
        "14.03.2025, 15:04 Uhr",
        "14-3-2025 15:04",
        "3/14/2025 3:04:00 PM",
        "14 March 2025 15:04",
        "14. März 2025 15:04",
        "14 de marzo de 2025 3:04 p. m.",
        "14-MAR-25 03.04.00.000000 PM",
        "14MAR2025 15:04:00",
        "March 14th, 2025 at 3:04pm",
        "Fri, 14 Mar 2025 15:04:00 GMT",
        "Fri Mar 14 16:04:00 CET 2025",
        "Fri Mar 14 2025 16:04:00 GMT+0100 (Central European Standard Time)",
        "1741964640",
        "1741964640.0",
        "1741964640000",
        "1741964640000000000",
        "45730,62777777778",
    ],
)
def test_spellings_of_one_moment(read, spelt):
    assert read(table((spelt, "NaT"))).log["start_time"][0] == pd.Timestamp("2025-03-14 15:04Z")


@pytest.mark.filterwarnings("error::DeprecationWarning:bps_core")
def test_no_time_lacks_its_unit(read):
    """NumPy deprecates such times from version 2.5 on."""
    frame = read(table(("2025-01-06 08:00", "1900-01-01"))).log
    assert Events.of(frame).to_frame()["end_time"].isna().all()


def test_precisions_offsets_and_halves_of_the_day_may_be_mixed(read):
    spelt = [
        "2025-01-06T08:00:00.5+01:00",
        "2025-01-06T08:00:00.123456789",
        "2025-01-06 12:30 AM",
        "2025-01-06 12:30 PM",
    ]
    reading = read(table(*((each, "") for each in spelt)), timezone="Asia/Tokyo")
    clocks = ["16:00:00.500000", "08:00:00.123457", "00:30:00", "12:30:00"]
    assert starts(reading) == [f"2025-01-06T{clock}+09:00" for clock in clocks]


def test_one_cell_decides_the_order_of_day_and_month_for_the_whole_file(read):
    unclear = ("01/02/2025 08:00", "01/02/2025 09:00")
    assert starts(read(table(unclear, ("01/02/2025 08:00", "13/02/2025 08:00"))))[0].startswith("2025-02-01")
    assert starts(read(table(unclear, ("01/02/2025 08:00", "02/13/2025 08:00"))))[0].startswith("2025-01-02")
    with pytest.raises(InputError, match=r"'01/02/2025 08:00' in row 2 has the day or the month .*\s.* --date-order"):
        read(table(unclear))
    assert starts(read(table(unclear), date_order="mdy"))[0].startswith("2025-01-02")


def test_two_digit_years_that_may_come_first_are_asked_about(read):
    content = table(("25-01-06 08:00", ""), ("25-01-07 08:00", ""))
    with pytest.raises(InputError, match="may have the year first"):
        read(content)
    assert starts(read(content, date_order="ymd"))[1].startswith("2025-01-07")


@pytest.mark.parametrize(
    ("span", "complaint"),
    [
        (("2025-01-06 09:00", "2025-01-06 08:00"), "row 3 ends at '2025-01-06 08:00', before its start"),
        (("2025-02-30 09:00", ""), "row 3: '2025-02-30 09:00' in 'start' is no time"),
        (("2025-01-06 25:00", ""), "row 3: .* is no time"),
        (("2025-01-06 09:00", "3025-01-06"), "row 3: '3025-01-06' in 'end' is no time"),
        (("2025-01-06 09:00 IST", ""), "row 3: .* not a known spelling"),
        (("1.74E+09", ""), "row 3: .* not a known spelling"),
        (("13/01/2025", "01/14/2025"), "has the day first, but '01/14/2025' in row 3 the month"),
    ],
)
def test_a_faulty_time_is_refused_with_its_row(read, span, complaint):
    with pytest.raises(InputError, match=complaint):
        read(table(("2025-01-06 07:00", "2025-01-06 08:00"), span))


def test_work_across_the_hour_that_the_clock_repeats(read):
    reading = read(table(("2025-10-26 02:50", "2025-10-26 02:10")), timezone="Europe/Amsterdam")
    assert (reading.log["end_time"] - reading.log["start_time"])[0] == pd.Timedelta(minutes=20)
    assert "repeats or skips: 2 times" in reading.said


def test_offsets_without_a_time_zone_are_pointed_out(read):
    reading = read(table(("2025-01-06T09:00+01:00", ""), ("2025-07-07T09:00+02:00", "")))
    assert starts(reading) == ["2025-01-06T08:00:00+00:00", "2025-07-07T07:00:00+00:00"]
    assert "(+1, +2 h) are converted to UTC. For calendars in local time, give --timezone" in reading.said
