"""What SAP, process engines and ticket systems export, and logs with unknown headers."""

import shlex

import pytest
from pandas.testing import assert_frame_equal

from bps_core.base.errors import InputError
from bps_core.logs.events import COLUMNS
from bps_core.logs.read import read_log
from tests.builders import log
from tests.logs.test_lifecycles import event, trace, xes
from tests.logs.test_misread_exports import export, hours, traces


def statuses(final, cases=6):
    rows = "{case},Fix,R,{day} 09:00,{day} 10:00\n{case}," + final + ",S,{day} 10:00,"
    return export("case,activity,user,start,end", rows, cases, {"": 0})


@pytest.mark.parametrize("content", [statuses("Closed", 1), statuses("Order_Completed", 2), statuses("Abgelegt")])
def test_a_final_status_without_an_end_takes_no_time(read, content):
    assert set(hours(read(content), "end")) == {10}
    assert read(content, unended="running").log["end_time"][1::2].isna().all()


def test_work_in_progress_is_no_final_status(read):
    rows = "{case},Log,R,2025-01-06 08:00,2025-01-06 08:05\n{case},Fix,S{case},2025-01-06 1{case}:00,"
    content = export("case,activity,user,start,end", rows, 6, {"": 0})
    assert read(content).log["end_time"].isna().sum() == 6
    assert "If those are final statuses, give --unended final" in read(content).said
    assert read(content, unended="final").log["end_time"].notna().all()


@pytest.mark.parametrize(
    ("header", "first", "second", "options"),
    [
        ("Date,Time", "20250113,091500", "20250113,143000", {}),
        ("Date,Time", "20250113,91500", "20250113,143000", {}),
        ("Date,Time", "2025-01-13,0915", "2025-01-13,1430", {}),
        ("UDATE,UTIME", "13.01.2025,09:15:00", "13.01.2025,14:30:00", {}),
        ("UDATE,UTIME", "13.01.2025,09:15:00", "13.01.2025,14:30:00", {"end_column": "UTIME"}),
        ("UDATE,UTIME", "20250113,09:15:00", "20250113,14:30:00", {"end_column": "UDATE"}),
        ("ERZET,BUDAT,ERDAT", "091500,20250131,20250113", "143000,20250131,20250113", {}),
        ("CPUDT,CPUTM", "01/13/2025,9:15 AM", "01/13/2025,2:30 PM", {}),
        ("Datum,Uhrzeit", "2025-01-13 00:00:00,1899-12-30 09:15:00", "2025-01-13 00:00:00,1899-12-30 14:30:00", {}),
        ("Tag,Frist,Um", "20250113,20250131,091500", "20250113,20250131,143000", {"end_column": "Tag + Um"}),
    ],
)
def test_a_date_and_a_time_of_day_are_joined(read, header, first, second, options):
    frame = read(f"case,activity,{header}\n1,A,{first}\n1,B,{second}\n", **options).log
    assert frame["end_time"].dt.strftime("%F %R").tolist() == ["2025-01-13 09:15", "2025-01-13 14:30"]


def test_work_that_goes_past_the_midnight_of_its_one_date(read):
    frame = read("case,activity,Date,Start,End\n1,A,2025-01-06,23:00,01:00").log
    assert_frame_equal(frame, log((1, "A", None, 23, 25)))


@pytest.mark.parametrize(
    "header",
    [
        "activityId,activityName,activityType,assignee,processInstanceId,startTime,endTime",
        "ACT_ID_,ACT_NAME_,ACT_TYPE_,ASSIGNEE_,PROC_INST_ID_,START_TIME_,END_TIME_",
        "flowNodeId,flowNodeName,type,assignee,processInstanceKey,startDate,endDate",
    ],
)
def test_an_engines_history_gives_its_work(read, header):
    rows = [
        ("s,,startEvent,", 8, 8),
        ("p,Handle,subProcess,", 8, 11),
        ("t1,Check,userTask,R", 8, 9),
        ("g,Is it fine?,EXCLUSIVE_GATEWAY,", 9, 9),
        ("w,,intermediateTimer,", 9, 10),
        ("t2,,serviceTask,", 10, 11),
        ("e,,noneEndEvent,", 11, 11),
    ]
    reading = read(
        "\n".join([header, *(f"{row},1,2025-01-06 {start}:00,2025-01-06 {end}:00" for row, start, end in rows)])
    )
    assert_frame_equal(reading.log[COLUMNS], log((1, "Check", "R", 8, 9), (1, "t2", None, 10, 11)))
    assert "unnamed events: 5 rows" in reading.said


def test_unnamed_events_in_a_history_without_types(read):
    rows = "1,s,,2025-01-06 08:00,2025-01-06 08:00\n1,t,Check,2025-01-06 08:00,2025-01-06 09:00"
    assert traces(read(f"processInstanceId,activityId,activityName,startTime,endTime\n{rows}")) == {"Check"}


def test_a_lifecycle_with_words_of_its_own_names_the_activities(read):
    steps = [("Accepted", "In Progress"), ("Accepted", "Assigned"), ("Queued", "Waiting"), ("Completed", "Closed")]
    content = xes(trace("1", *(event(name, hour, word) for hour, (name, word) in enumerate(steps))))
    assert read(content).log["activity"].tolist() == [" + ".join(step) for step in steps]
    assert read(content, lifecycle_column="").log["activity"].tolist() == [name for name, _ in steps]


def test_bpic13_is_read_whole(data):
    frame = read_log(data / "logs/bpic13-incidents.xes.gz")
    assert (frame["case_id"].nunique(), len(frame), frame["activity"].nunique()) == (7554, 65533, 13)


TICKETS = {
    "ServiceNow incidents": (
        "number,incident_state,sys_mod_count,opened_at,sys_created_at,sys_updated_by,sys_updated_at,assigned_to,closed_at",
        "INC{case},{step},{hour},{day} 08:00,{day} 08:00,R,{day} {hour}:00,Q,{day} 18:00",
    ),
    "ServiceNow audit": (
        "documentkey,fieldname,oldvalue,newvalue,user,sys_created_on",
        "k{case},state,,{step},R,{day} {hour}:00\nk{case},priority,1,2,Q,{day} {hour}:30",
    ),
    "ServiceNow metrics": ("id,value,start,end,user", "INC{case},{step},{day} {hour}:00,{day} {hour}:00,R"),
    "Jira statuses": (
        "Issue key,Issue id,Status,Assignee,Created,Updated",
        "P-{case},1{case},{step},R,13/Jan/25 8:00 AM,2{case}/Jan/25 {hour}:00 AM",
    ),
    "Jira changelog": (
        "key,id,author,created,field,fromString,toString",
        "P-{case},{case}{hour},R,{day}T{hour}:00:00.000+0000,status,,{step}\nP-{case},0,Q,{day}T12:00:00.000+0000,labels,,",
    ),
}


@pytest.mark.parametrize("system", TICKETS)
def test_the_usual_columns_of_ticket_systems(read, system):
    reading = read(export(*TICKETS[system]))
    assert traces(reading) == {"Log>Fix>Ship"}
    assert (hours(reading, "end"), set(reading.log["resource"])) == ([9, 10, 11] * 4, {"R"})


def test_a_list_of_tickets_is_pointed_out(read):
    content = export("Issue key,Status,Updated", "P-{case},{step},{day} 09:00", steps={"Done": 0})
    assert "Each case has one row, as in a list of tickets" in read(content).said


def test_a_column_of_starts_and_ends_is_not_taken_for_the_activity(read):
    rows = "{case},{step},start,{day} {hour}:00\n{case},{step},complete,{day} {hour}:30"
    with pytest.raises(InputError, match=r"--activity-column Schritt$"):
        read(export("case,Schritt,status,time", rows))


def test_unknown_headers_get_a_command_that_works(bps, tmp_path):
    rows = [
        f"{3 * case + hour},{'AB'[(case + hour) % 2]},{step},{case % 3}.5,Nord,{10000 + case},"
        f"{13 + case}.01.2025 {hour}:30,{13 + case}.01.2025 {hour}:00,01.01.2024"
        for case in range(12)
        for step, hour in (("Log", 9), ("Fix", 10), ("Ship", 11))
    ]
    path = tmp_path / "my log.csv"
    path.write_text("\n".join(["Zeile,Wer,Was ist's,Betrag,Ort,Beleg,Bis,Von,Seit", *rows]))
    with pytest.raises(InputError, match="no case column among") as refusal:
        read_log(path)
    program, *arguments = shlex.split(str(refusal.value).splitlines()[-1])
    flags = dict(zip(arguments[2::2], arguments[3::2], strict=True))
    expected = {"case": "Beleg", "activity": "Was ist's", "resource": "Wer", "start": "Von", "end": "Bis"}
    assert (program, flags) == ("bps", {f"--{role}-column": header for role, header in expected.items()})
    assert "Beleg" in bps(*arguments).stdout
