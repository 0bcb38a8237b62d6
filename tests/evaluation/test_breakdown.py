import pytest

from bps_core.evaluation.breakdown import time_by_transition, where_it_is_wrong
from tests.builders import events


def test_the_activities_errors_add_up_to_that_of_the_cycle_time():
    real = events(
        (1, "A", "R", 0, 1), (1, "B", "R", 3, 6), (1, "C", "S", 4, 8), (2, "A", "R", 0, 1), (2, "B", "R", 3, 6)
    )
    run = events((1, "A", "R", 0, 1), (1, "B", "R", 11, 14), (1, "B", "R", 14, 17))
    found = where_it_is_wrong(time_by_transition(real), [time_by_transition(run)] * 2)
    rows = {row["name"]: row for row in found["activities"]}
    assert found["cycle_time"] == pytest.approx({"real": 7, "simulated": 17})
    assert {name: row["explains"] for name, row in rows.items()} == pytest.approx({"B": 11, "C": -1, "A": 0})
    assert rows["B"]["real"] == pytest.approx({"count": 1, "wait": 2, "duration": 3})
    assert rows["C"]["simulated"] == {"count": 0, "wait": None, "duration": None}
    assert (found["transitions"][0]["name"], found["transitions"][0]["explains"]) == ("A → B", pytest.approx(8))
