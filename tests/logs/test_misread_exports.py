"""Exports whose columns, order or dates are not what they seem."""

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from bps_core.base.errors import InputError
from bps_core.logs.events import COLUMNS, Events
from bps_core.logs.read import read_arrivals
from tests.builders import log
from tests.logs.test_lifecycles import event, trace, transitions, xes

STEPS = {"Log": 9, "Fix": 10, "Ship": 11}


def export(header, row, cases=4, steps=STEPS):
    """`row` is formatted with the case, its day, and each step's name and hour."""
    rows = (
        row.format(case=case, day=f"2025-01-{13 + case}", step=step, hour=f"{hour:02}")
        for case in range(cases)
        for step, hour in steps.items()
    )
    return "\n".join([header, *rows]) + "\n"


def hours(reading, name):
    return reading.log[f"{name}_time"].dt.hour.tolist()


def traces(reading):
    return set(Events.of(reading.log).ordered().to_frame().groupby("case_id")["activity"].agg(">".join))


@pytest.mark.parametrize("header", ["Order Status", "Lifecycle"])
@pytest.mark.parametrize("words", [["Completed", "Started", "Assigned", "Done"], ["Done", "Retired", "Done", "Done"]])
def test_a_status_of_the_case_is_no_lifecycle(read, header, words):
    content = export(f"case,activity,timestamp,{header}", "{case},{step},{day} {hour}:00,<{case}>")
    for case, word in enumerate(words):
        content = content.replace(f"<{case}>", word)
    frame = read(content).log
    assert len(frame) == 12
    assert frame[header].tolist()[::3] == words


def test_a_status_that_moves_on_with_the_case_is_no_lifecycle(read):
    content = export("case,activity,timestamp,phase", "{case},{step},{day} {hour}:00,<{step}>")
    content = content.replace("<Log>", "Started").replace("<Fix>", "Assigned").replace("<Ship>", "Completed")
    assert traces(read(content)) == {"Log>Fix>Ship"}


def test_a_case_whose_rows_are_all_skipped_is_warned_of(read, tmp_path, caplog):
    assert "Left without an event, since all their rows are skipped: 1 case of 2 ('2')" in (
        read(transitions("1 A R start 8", "1 A R complete 9", "2 A R schedule 9")).said
    )
    read_arrivals(tmp_path / "log")
    assert "1 case of 2" in caplog.text


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("Start Date", "2024-06-01"),
        ("start_time", "{day} 07:30"),
        ("end_time", "{day} 17:30"),
        ("Completed", "yes"),
        ("Started", "TRUE"),
        ("End", "Rome"),
    ],
)
def test_a_time_of_the_case_is_no_start_or_end(read, header, cell):
    reading = read(export(f"case,activity,{header},time", "{case},{step}," + cell + ",{day} {hour}:00"))
    assert hours(reading, "start") == hours(reading, "end") == [9, 10, 11] * 4
    assert len(reading.log.columns) == len(COLUMNS) + 1


def test_a_start_is_the_one_time_beside_the_end_of_the_case(read):
    content = export("case,activity,start,end", "{case},{step},{day} {hour}:00,{day} 17:00")
    assert hours(read(content), "end") == [9, 10, 11] * 4
    assert "'end' is not read as the end" in read(content).said
    assert hours(read(content, end_column="end"), "end") == [17] * 12


@pytest.mark.parametrize("key", ["startDate", "start_time", "endDate", "end_time", "lifecycle", "user", "Activity"])
def test_a_custom_xes_attribute_overrides_no_standard_one(read, key):
    extra = f'<date key="{key}" value="2023-06-01T10:30:00Z"/><string key="org:resource" value="R"/>'
    frame = read(xes(trace("1", event("A", 9, "start", extra), event("A", 10, extra=extra)))).log
    assert_frame_equal(frame[COLUMNS], log((1, "A", "R", 9, 10)))


def test_xes_may_give_each_completion_its_start(read):
    starts = [f'<date key="start_timestamp" value="2025-01-06T0{hour}:00:00Z"/>' for hour in (7, 9)]
    assert hours(read(xes(trace("1", event("A", 8, extra=starts[0]), event("B", 10, extra=starts[1])))), "start") == [
        7,
        9,
    ]


@pytest.mark.parametrize(("suspended", "spans"), [("keep", [(9, 12)]), ("split", [(9, 10), (11, 12)])])
def test_the_states_of_bpaf(read, suspended, spans):
    states = [
        "Open.NotRunning.Assigned",
        *("Open.Running." + each for each in ("InProgress", "Suspended", "InProgress")),
    ]
    events = [event("A", hour, state) for hour, state in enumerate([*states, "Closed.Completed"], 8)]
    content = xes(trace("1", *events)).replace("lifecycle:transition", "lifecycle:state")
    assert_frame_equal(read(content, suspended=suspended).log, log(*((1, "A", None, *span) for span in spans)))


@pytest.mark.parametrize(("header", "options"), [("_SORTING", {}), ("Seq No", {}), ("Pos", {"order_column": "Pos"})])
def test_a_sorting_column_settles_ties(read, header, options):
    steps = {"Fix": 20, "Ship": 100, "Log": 3}
    reading = read(export(f"case,activity,date,{header}", "{case},{step},{day},{hour}", steps=steps), **options)
    assert traces(reading) == {"Log>Fix>Ship"}


def test_ties_that_the_rows_leave_in_doubt_are_warned_of(bps, tmp_path):
    path, rows = tmp_path / "log.csv", "case,user,activity,date\n1,R,Log,2025-01-06\n1,R,Fix,2025-01-07\n"
    for second, is_warned_of in (("Fix", "Log"), True), (("Log", "Fix"), False):
        path.write_text(rows + "".join(f"2,R,{step},2025-01-08\n" for step in second))
        assert ("put in order by their rows: 1 event" in bps("score", path, path).stderr) == is_warned_of


def test_ties_in_a_log_with_the_newest_row_first(read):
    content = export("case,activity,time", "{case},{step},{day} {hour}:00", steps={"Ship": 11, "Fix": 9, "Log": 9})
    assert traces(read(content)) == {"Log>Fix>Ship"}


@pytest.mark.parametrize("midnight", ["", " 00:00:00"])
@pytest.mark.parametrize("timezone", ["UTC", "Asia/Tokyo"])
def test_a_date_among_times_takes_the_place_that_other_cases_show(read, midnight, timezone):
    rows = "{case},Bill,{day}" + midnight + "\n{case},Order,{day} 10:00\n{case},Pay,{day} 15:00"
    apart = f"9,Order,2025-01-06 10:00\n9,Bill,2025-01-07{midnight}\n9,Pay,2025-01-08 10:00\n"
    reading = read(export("case,activity,time", rows, steps={"": 0}) + apart, timezone=timezone)
    assert traces(reading) == {"Order>Bill>Pay"}
    assert "no time of day: 5 events ('Bill'). Moved from midnight to after what comes before them on that day: 4" in (
        reading.said
    )


def test_a_date_among_times_otherwise_keeps_its_row(read):
    content = (
        "case,activity,time\n1,Ask,2025-01-06\n1,Order,2025-01-06 10:00\n1,Bill,2025-01-06\n1,Pay,2025-01-06 15:00"
    )
    assert traces(read(content)) == {"Ask>Order>Bill>Pay"}


def test_an_end_that_is_only_the_date_of_its_start(read):
    reading = read("case,activity,start,end\n1,A,2025-01-06 09:00,2025-01-06\n1,B,2025-01-06 10:00,2025-01-06 11:00")
    assert hours(reading, "end") == [9, 11]


@pytest.mark.parametrize(
    "never",
    [
        "1970-01-01 00:00",
        "1970-01-01T01:00:00+01:00",
        "1969-12-31 19:00",
        "1900-01-01",
        "30.12.1899 00:00",
        "0001-01-01T00:00:00",
        "0000-00-00 00:00:00",
        "00000000",
        "1753-01-01",
        "2000-01-01 00:00",
        "2099-12-31",
        "9999-12-31 23:59:59",
    ],
)
def test_a_placeholder_is_no_time(read, never):
    content = export("case,activity,start,end", "{case},{step},{day} {hour}:00,{day} {hour}:30")
    reading = read(f"{content}7,A,{never},2025-01-06 09:00\n8,A,2025-01-06 09:00,{never}\n9,A,{never},{never}\n")
    assert_frame_equal(reading.log[12:].reset_index(drop=True), log((7, "A", None, 9, 9), (8, "A", None, 9, None)))
    assert f"'{never}' in 'start', row 14 (and 1 more)" in reading.said
    assert "Skipped, with no time but a placeholder: row 16" in reading.said


def test_a_new_year_within_the_log_is_real_and_a_stray_year_is_pointed_out(read):
    content = (
        export("case,activity,time", "{case},{step},{day} {hour}:00") + "8,A,2025-01-01 00:00\n9,A,2052-01-14 09:00"
    )
    reading = read(content)
    assert len(reading.log) == 14
    assert "and read as 2025-01-14: 2052-01-14 in 'time', row 15" in reading.said


def test_a_log_may_begin_in_1970(read):
    assert read("case,activity,time\n1,A,1970-01-01 00:00\n1,B,1970-01-03 09:00").log["end_time"].min() == pd.Timestamp(
        0, tz="UTC"
    )


def test_identical_rows_are_counted_and_can_be_dropped(read):
    content = "case,activity,time,item\n" + "".join(f"1,A,2025-01-06 09:00,{item}\n" for item in "abaa")
    assert "Identical to an earlier row, and kept: 2 rows, from row 4 on" in read(content).said
    assert read(content, duplicates="drop").log["item"].tolist() == ["a", "b"]
    twice = transitions(*["1 A R start 8", "1 A R complete 9"] * 2)
    assert_frame_equal(read(twice, duplicates="drop").log, log((1, "A", "R", 8, 9)))


def test_a_sorting_column_that_holds_no_number_is_refused(read):
    with pytest.raises(InputError, match="row 2 has no number in 'pos'"):
        read("case,activity,time,pos\n1,A,2025-01-06 09:00,x", order_column="pos")
