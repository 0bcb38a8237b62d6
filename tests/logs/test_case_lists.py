"""Tables with a row for each case."""

import pandas as pd
import pytest

from bps_core.base.errors import InputError
from bps_core.logs.events import COLUMNS, OPEN
from bps_core.logs.read import read_arrivals
from tests.logs.test_misread_exports import export, traces
from tests.logs.test_open_cases import open_ids


def listing(header, *rows, each=3):
    """So many cases like each row, which is formatted with the case, its day and the day after."""
    lines = (
        row.format(case=case, day=f"2025-01-{13 + case}", next=f"2025-01-{14 + case}")
        for case, row in enumerate(row for row in rows for _ in range(each))
    )
    return "\n".join([*filter(None, [header]), *lines]) + "\n"


def cycle_times(reading):
    """The hours that the ended cases took."""
    cases = reading.log[~reading.log[OPEN]].groupby("case_id")
    return set((cases["end_time"].max() - cases["start_time"].min()) / pd.Timedelta(hours=1))


TICKETS = listing("opened,closed,assignee", "{day} 09:00,{day} 14:00,Ann", "{day} 09:00,,Unassigned")
VISITS = listing(
    "Visit Number,Patient,Born,Depart Date,Arrival Date,Doctor Seen Date,Stay (mins),Due Date",
    "5000{case},7,1980-05-01,{day} 14:00,{day} 09:00,{day} 10:00,300,{next} 09:00",
)


def test_three_columns_are_a_list_of_tickets(read):
    reading = read(TICKETS)
    assert (reading.reading.shape, traces(reading)) == ("cases", {"opened>closed", "opened"})
    assert (cycle_times(reading), open_ids(reading)) == ({5}, {"5", "6", "7"})
    assert reading.log["resource"].dropna().tolist() == ["Ann"] * 3
    assert "Read as a table with a row for each case" in reading.reading.warnings[0]


def test_each_column_of_times_is_a_milestone_or_is_named_as_unused(read):
    reading = read(VISITS)
    assert (reading.columns["case"], traces(reading)) == ("Visit Number", {"Arrival>Doctor Seen>Depart"})
    assert "not used as milestones: 'Born', 'Due Date'" in reading.said
    assert "Stay (mins)" not in reading.log


def test_flags_overrule_the_reading(read):
    assert traces(read(VISITS, milestones=["Arrival Date", "Due Date"])) == {"Arrival>Due"}
    assert traces(read(VISITS, end_column="Doctor Seen Date")) == {"Arrival>Doctor Seen"}
    with pytest.raises(InputError, match="both name 'Arrival Date'"):
        read(VISITS, start_column="Arrival Date", end_column="Arrival Date")
    with pytest.raises(InputError, match="no case column"):
        read(VISITS, shape="events")
    with pytest.raises(InputError, match="--milestone goes only with --shape cases"):
        read(VISITS, shape="events", milestones="Due Date")


def test_inspect_tells_the_shape(bps, tmp_path):
    (tmp_path / "list.csv").write_text(TICKETS)
    told = bps("inspect", tmp_path / "list.csv", "--json").json
    assert (told["shape"], told["milestones"], told["open_cases"]) == ("cases", ["opened", "closed"], 3)


def test_an_open_ticket_is_no_final_status(read):
    rows = "{case},{day} 09:00,{day} 14:00,Closed", *["{case},{day} 09:00,,In Progress"] * 2
    content = listing("Request Key,Created Date,Closed Date,Status", *rows)
    reading = read(content, case_column="Request Key", start_column="Created Date", end_column="Closed Date")
    assert (reading.log["end_time"].isna().sum(), len(open_ids(reading)), cycle_times(reading)) == (6, 6, {5})
    assert list(reading.log.columns) == [*COLUMNS, OPEN]


def test_a_closed_ticket_without_a_closing_time_ends_at_its_last_update(read):
    rows = "{case},solved,{day} 09:00,{day} 14:00", "{case},pending,{day} 09:00,{day} 10:00"
    reading = read(listing("id,status,created_at,updated_at", *rows))
    assert (cycle_times(reading), open_ids(reading)) == ({5}, {"3", "4", "5"})
    assert "taken to end at their last update, 'updated_at': 3 cases" in reading.said
    assert open_ids(read(listing("id,status,created_at,updated_at", *rows), open_statuses="solved")) == {"0", "1", "2"}


def test_a_register_of_dates_with_several_endings(read):
    rows = (
        "P{case},{day},{day},,Issued,{day}",
        "P{case},{day},,{next},Denied,{next}",
        "P{case},{day},,,Withdrawn,{next}",
    )
    reading = read(
        listing("PermitNum,AppliedDate,IssuedDate,DeniedDate,Status,Status Date", *rows, "P{case},{day},,,New,")
    )
    assert traces(reading) == {"Applied>Issued", "Applied>Denied", "Applied>Withdrawn", "Applied"}
    assert open_ids(reading) == {"P9", "P10", "P11"}


@pytest.mark.parametrize(
    ("header", "cell"),
    [("Duration (mins)", "90"), ("hours_to_close", '"1,5"'), ("Duration", "01:30:00"), ("Stay", "1h 30m")],
)
@pytest.mark.parametrize("start", ["Opened", "Start"])
def test_a_duration_stands_in_for_the_end(read, start, header, cell):
    reading = read(listing(f"{start},{header}", "{day} 09:00," + cell, "{day} 09:00,"))
    assert (cycle_times(reading), len(open_ids(reading))) == ({1.5}, 3)


def test_the_unit_of_a_bare_duration_is_asked_for(read):
    content = listing("Opened,Duration", "{day} 09:00,2")
    with pytest.raises(InputError, match="Give --duration-unit"):
        read(content)
    assert cycle_times(read(content, duration_unit="days")) == {48}


def test_a_list_without_a_header_keeps_its_first_row(read):
    reading = read(listing("", "T{case},{day} 09:00,", "T{case},{day} 09:00,{day} 14:00"))
    assert (traces(reading), open_ids(reading)) == ({"Opened", "Opened>Closed"}, {"T0", "T1", "T2"})


def test_times_of_day_beside_one_date_may_pass_midnight(read):
    content = listing("Date,Arrival Time,Departure Time", *["{day},09:00,12:00"] * 2, "{day},23:00,02:00")
    assert cycle_times(read(content)) == {3}


def test_steps_with_a_start_an_end_and_people_of_their_own(read):
    header = "Arrival,Triage Start,Triage End,Triage Nurse,Discharge,Doctor"
    frame = read(listing(header, "{day} 09:00,{day} 10:00,{day} 11:00,Ann,{day} 12:00,Bob")).log[:3]
    assert frame["resource"].fillna("").tolist() == ["", "Ann", "Bob"]
    assert (frame["activity"][1], frame["start_time"][1].hour, frame["end_time"][1].hour) == ("Triage", 10, 11)


def test_a_case_ends_at_its_closing_whatever_follows(read):
    rows = "{day} 09:00,{day} 14:00,{next} 09:00,", "{day} 09:00,{day} 14:00,{next} 09:00,", "{day} 09:00,{day} 14:00,,"
    assert open_ids(read(listing("Opened,Closed,Survey Date,Completed", *rows))) == set()


def test_an_export_of_the_open_cases_alone(read, tmp_path):
    assert len(open_ids(read(listing("opened,closed", "{day} 09:00,")))) == 3
    assert list(read_arrivals(tmp_path / "log").columns) == ["case_id", "start_time"]


def test_the_flaws_of_a_list_are_named(read):
    good = listing("Ticket,Opened,Closed", "{case},{day} 09:00,{day} 14:00", each=12)
    flaws = "0,2025-01-13 09:00,2025-01-13 14:00\n,2025-01-13 09:00,\n20,,\n21,2025-01-13 09:00,2025-01-02 09:00\n"
    reading = read(f"{good}{flaws}Total,15 tickets,\n")
    assert (reading.log["case_id"].nunique(), cycle_times(reading)) == (14, {0, 5})
    for words in ("earlier row: row 14", "by its row: row 15", "no time: row 16", "table: row 18", "that time: row 17"):
        assert words in reading.said


def test_events_under_unknown_headers_are_no_list(read):
    content = export("Order No,Step,created_at,closed_at", "{case},{step},{day} {hour}:00,{day} {hour}:30")
    with pytest.raises(InputError, match="--case-column 'Order No' --activity-column Step"):
        read(content)
