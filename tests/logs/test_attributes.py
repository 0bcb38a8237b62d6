import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from bps_core.base.errors import InputError
from bps_core.logs.events import Events
from bps_core.logs.options import ReadOptions
from bps_core.logs.read import read_arrivals, read_log
from bps_core.logs.write import write_log
from tests.builders import log
from tests.logs.test_lifecycles import event, trace, xes


def table(header, *cells):
    rows = [f"{case},A,R,2025-01-06 0{case}:00,{cell}" for case, cell in enumerate(cells)]
    return "\n".join([f"case,activity,user,time,{header}", *rows])


def values(column):
    return [None if pd.isna(value) else value for value in column]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1", "-2.5", "1e3", "", "NULL"], [1, -2.5, 1000, None, None]),
        (['"1.200,5"', '"0,25"'], [1200.5, 0.25]),
        (['"1,200.50"', "7"], [1200.5, 7]),
        (['"1,200"', "7"], ["1,200", "7"]),
        (["$5", '"$1,200.50"'], [5, 1200.5]),
        (['"1\u00a0200,5 €"', "7"], [1200.5, 7]),
        (["$5", "€5"], ["$5", "€5"]),
        (["Cafe\u0301", "Café"], ["Café", "Café"]),
        (["007", "7"], ["007", "7"]),
        (["12345678901234567", "1"], ["12345678901234567", "1"]),
        (["EU", "NA", ""], ["EU", "NA", None]),
    ],
)
def test_numbers_are_floats_and_the_rest_is_text(read, cells, expected):
    assert values(read(table("x", *cells)).log["x"]) == expected


def test_names_that_clash_are_numbered(read):
    frame = read(table("resource,x,x,", "a,b,c,d"), resource_column="user").log
    assert frame.iloc[0, 6:].to_dict() == {"resource (2)": "a", "x": "b", "x (2)": "c"}


def test_xes_gives_the_attributes_of_traces_and_of_both_ends_of_an_event(read):
    of_trace = '<int key="amount" value="5"/><string key="kind" value="loan"/>'
    start, end = '<string key="kind" value="call"/>', '<float key="cost" value="1.5"/>'
    frame = read(xes(trace("1", of_trace, event("A", 8, "start", start), event("A", 9, extra=end)))).log
    assert frame.iloc[0, 6:].to_dict() == {"amount": 5, "case:kind": "loan", "kind": "call", "cost": 1.5}


@pytest.mark.parametrize("suffix", ["csv", "tsv", "xes", "xlsx", "parquet"])
def test_attributes_survive_a_round_trip(tmp_path, suffix):
    awkward = ["lifecycle", "concept:name", "case:kind", "Date", "user", 'a "b", <c>']
    further = {name: pd.Series(["start", None], dtype="str") for name in awkward}
    original = log((1, "A", "R", 8, 9), (1, "B", "S", 9, 10)).assign(amount=[0.1, np.nan], big=[1e20, 3], **further)
    write_log(original, tmp_path / f"log.{suffix}")
    assert_frame_equal(read_log(tmp_path / f"log.{suffix}"), original)


def test_arrivals_have_the_attributes_of_each_first_row(tmp_path):
    (tmp_path / "log").write_text("case,start,x\n1,2025-01-06 09:00,late\n1,2025-01-06 08:00,\n2,2025-01-06 07:00,b\n")
    assert values(read_arrivals(tmp_path / "log")["x"]) == ["b", None]


def test_a_list_of_arrivals_keeps_columns_that_a_log_might_use(tmp_path):
    (tmp_path / "log").write_text("case,start,state,value,sequence\n1,2025-01-06 09:00,Ohio,5,1\n")
    assert read_arrivals(tmp_path / "log").iloc[0, 2:].to_dict() == {"state": "Ohio", "value": 5, "sequence": 1}


def test_corrections_reach_the_events_also_through_parquet(read, tmp_path):
    frame = read(table("Loan Goal,x,y", "a,b,c"), attributes=["loan_goal"], ignore_attributes="x").log
    write_log(Events.of(frame).ordered().to_frame(), tmp_path / "log.parquet")
    events = Events.of(read_log(tmp_path / "log.parquet"))
    assert (list(events.attributes), events.required_attributes) == (["Loan Goal", "y"], ("Loan Goal",))
    with pytest.raises(InputError, match=r"--attribute: there is no attribute 'amont'. Did you mean 'amount'"):
        read(table("amount", "1"), attributes=["amont"])
    with pytest.raises(InputError, match="not a list of names"):
        ReadOptions(attributes=[1])


def test_a_table_of_cases_adds_attributes(read, tmp_path):
    (tmp_path / "cases").write_text("Case ID;x;goal\n1;2,5;car\n0;1;home\n0;1;home\n7;3;boat\n")
    reading = read(table("x", "a", "b", "c"), cases_table=tmp_path / "cases", attributes=["goal"])
    assert (values(reading.log["goal"]), values(reading.log["x (2)"])) == (["home", "car", None], [1, 2.5, None])
    assert "without its attributes: 1 case ('2')" in reading.said
    arrivals = read_arrivals(tmp_path / "log", ReadOptions(cases_table=tmp_path / "cases"))
    assert values(arrivals["goal"]) == ["home", "car", None]


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        ("case,goal\n0,car\n0,home", "row 3 gives the case '0' other values"),
        ("case,goal\nc0,car", "none of its cases, such as 'c0', is in the log, which has '0'"),
        ("loan,goal\n0,car", "no case column among 'loan', 'goal'"),
        ("case\n0", "it has no attributes"),
    ],
)
def test_a_faulty_table_of_cases_is_refused(read, tmp_path, content, complaint):
    (tmp_path / "cases").write_text(content)
    with pytest.raises(InputError, match=f"--cases-table: .*cases: {complaint}"):
        read(table("x", "a"), cases_table=tmp_path / "cases")
