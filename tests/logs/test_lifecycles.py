import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from bps_core.base.errors import InputError
from bps_core.logs.events import COLUMNS
from bps_core.logs.read import read_log
from tests.builders import log


def transitions(*rows, header="case,activity,resource,lifecycle,timestamp"):
    """From rows such as "1 A R start 8", which end in an hour of Monday."""
    lines = [",".join([*cells, f"2025-01-06 {hour}:00"]) for *cells, hour in map(str.split, rows)]
    return "\n".join([header, *lines])


def xes(*traces, prologue=""):
    return f'{prologue}<log xmlns="http://www.xes-standard.org/">{"".join(traces)}</log>'


def trace(name, *events):
    named = f'<string key="concept:name" value="{name}"/>' if name else ""
    return f"<trace>{''.join(events)}{named}</trace>"


def event(activity, hour, transition="complete", extra=""):
    return (
        f'\n<event>{extra}<string key="concept:name" value="{activity}"/>'
        f'<string key="lifecycle:transition" value="{transition}"/>'
        f'<date key="time:timestamp" value="2025-01-06T{hour:02}:00:00Z"/></event>'
    )


@pytest.mark.parametrize(
    ("rows", "events", "note"),
    [
        (["A R Schedule 7", "A R assign 7", "A R START 8", "A R Complete 9"], [("A", "R", 8, 9)], "skip work: 2 rows"),
        (["A R start 8", "A R suspend 9", "A R resume 10", "A R complete 11"], [("A", "R", 8, 11)], "1 suspension"),
        (["A R start 8", "A R ate_abort 9", "B R withdraw 9"], [("A", "R", 8, 9)], "not running: 1 row"),
        (["A R complete 7", "A R start 8", "A R complete 9"], [("A", "R", 7, 7), ("A", "R", 8, 9)], "start, and so"),
        (["A R start 8", "A R complete 9", "A R start 9"], [("A", "R", 8, 9), ("A", "R", 9, None)], "progress: 1"),
        (["A R complete 8", "A R start 8"], [("A", "R", 8, 8)], "Paired from a start and an end: 1 event"),
        (["A R start 8", "A S complete 9", "A R nudge 9"], [("A", "S", 8, 9)], "unknown transition ('nudge'): 1 row"),
        (
            ["A R start 8", "A S start 9", "A S complete 10", "A R complete 11"],
            [("A", "R", 8, 11), ("A", "S", 9, 10)],
            "paired by resource and then by age: 1 event",
        ),
        (
            ["A R start 8", "A R start 9", "A R complete 10", "A R complete 11"],
            [("A", "R", 8, 10), ("A", "R", 9, 11)],
            "another instance was open",
        ),
    ],
)
@pytest.mark.parametrize("direction", [1, -1])
def test_transitions_are_paired_in_any_order(read, rows, events, note, direction):
    reading = read(transitions(*(f"1 {row}" for row in rows[::direction])))
    by_start = reading.log.sort_values("start_time", ignore_index=True)
    assert_frame_equal(by_start, log(*((1, *each) for each in events)))
    assert note in reading.said


def test_suspended_work_can_be_split(read):
    content = transitions("1 A R start 8", "1 A R suspend 9", "1 A S resume 10", "1 A S complete 11")
    assert_frame_equal(read(content, suspended="split").log, log((1, "A", "R", 8, 9), (1, "A", "S", 10, 11)))


def test_instance_ids_decide_unless_they_link_nothing(read):
    def ends(ids):
        steps = zip(ids, ["start 8", "start 9", "complete 10", "complete 11"], strict=True)
        header = "case_id,activity_id,activity_instance_id,lifecycle_id,timestamp"
        return read(transitions(*(f"1 A {id} {step}" for id, step in steps), header=header)).log["end_time"].dt.hour

    assert list(ends("abba")) == [11, 10]
    assert list(ends("abcd")) == [10, 11]


def test_a_lifecycle_column_is_known_by_its_values(read):
    reading = read(transitions("1 A R started 8", "1 A R completed 9", header="case,task,user,kind,time"))
    assert_frame_equal(reading.log, log((1, "A", "R", 8, 9)))


def test_an_activity_of_which_only_starts_are_recorded_is_not_in_progress(read):
    rows = [f"{case} {step}" for case in range(5) for step in ("A R start 8", "B R start 9", "B R complete 10")]
    assert read(transitions(*rows)).log["end_time"].dt.hour.tolist() == [8, 10] * 5


def test_an_event_without_a_start_takes_no_time(read):
    rows = ["1 B S 11", "1 A R 8", "2 A R 9", "2 B S 12", "2 C R 14"]
    reading = read(transitions(*rows, header="case,activity,resource,timestamp"))
    assert reading.log["start_time"].dt.hour.tolist() == [11, 8, 9, 12, 14]
    assert reading.log["start_time"].equals(reading.log["end_time"])
    assert "events take no time" in reading.said


def test_inspect_shows_the_decisions_and_other_commands_the_warnings(bps, tmp_path):
    path = tmp_path / "log.csv"
    path.write_text(transitions("1 A start 8", "1 A complete 9", "1 B complete 9", header="case,task,lifecycle,time"))
    for shown in (bps("inspect", path).stdout, bps("score", path, path).stderr):
        assert "Completed without a start, and so taking no time: 1 event." in shown
        assert "no resource column" in shown


def test_every_trace_is_a_case_and_nested_attributes_are_ignored(read):
    nested = '<list key="parts"><string key="concept:name" value="bolt"/></list><string key="Activity" value="B"/>'
    traces = [trace(name, event("A", 8, "start"), event("A", 9, extra=nested)) for name in ("x", "x", "")]
    reading = read(xes(*traces, trace("empty")))
    assert_frame_equal(
        reading.log.drop(columns="Activity"),
        log(*((name, "A", None, 8, 9) for name in ("x", "x (trace 2)", "(trace 3)"))),
    )
    assert "name of their own: 2 traces" in reading.said
    assert "for want of events: 1 trace" in reading.said


@pytest.mark.parametrize(
    ("declared", "saved"), [("UTF-8", "utf-16"), ("ISO-8859-2", "iso-8859-2"), ("UTF-16", "utf-8"), ("UTF-8", "cp1250")]
)
def test_xes_in_any_encoding(read, declared, saved):
    content = xes(trace("1", event("Žádost", 8)), prologue=f'\n<?xml version="1.0" encoding="{declared}"?>')
    assert read(content.encode(saved)).log["activity"][0] == "Žádost"


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        (xes(trace("1", event("A", 8), event("", 9))), "event 2 has no activity"),
        (xes(trace("1", event("A", 8, "schedule"))), "no row starts or completes an activity"),
        (xes(trace("1", event("A", 8)))[:-3], "not well-formed XML"),
        (xes(trace("1", event("&a;", 8)), prologue='<!DOCTYPE log [<!ENTITY a "A">]>'), "declares XML entities"),
        (xes(trace("1", event("R&D", 8))), "not well-formed XML"),
        ("<definitions><process/></definitions>", "'definitions' and not an XES log"),
        (xes(), "has no events"),
    ],
    ids=range(7),
)
def test_faulty_xes_is_refused(read, content, complaint):
    with pytest.raises(InputError, match=complaint):
        read(content)


def test_an_outside_document_type_is_not_loaded(read, tmp_path):
    (tmp_path / "log.dtd").write_text('<!ENTITY a "loaded">')
    content = xes(trace("1", event("A&a;", 8)), prologue=f'<!DOCTYPE log SYSTEM "{tmp_path}/log.dtd">')
    with pytest.raises(InputError, match="unrecognized entity"):
        read(content)


def test_bpic12_as_xes_and_as_csv_differ_only_as_the_docs_say(data):
    def ordered(name):
        events = read_log(data / f"logs/bpic12.{name}.gz")[COLUMNS].drop(columns="enable_time")
        return events.sort_values(["case_id", "start_time", "end_time", "activity"], ignore_index=True)

    from_xes, from_csv = ordered("xes"), ordered("csv").fillna({"resource": "SYS"})
    for name in ("start_time", "end_time"):
        clock = from_csv[name].dt.tz_localize(None) + pd.Timedelta(hours=2)
        from_csv[name] = clock.dt.tz_localize("Europe/Tallinn").dt.tz_convert("UTC")
    assert_frame_equal(from_xes, from_csv)
