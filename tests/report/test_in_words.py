import pytest

from bps_core.base.clock import DAY, HOUR, MINUTE, parse_duration
from bps_core.explore.activity import describe_activity
from bps_core.explore.changes import describe_change
from bps_core.model.conditions import Comparison
from bps_core.model.distribution import fixed
from bps_core.model.model import Resource
from bps_core.model.rules import Feature, Split
from bps_core.model.service import Batching, Discipline, Firing, PriorityClass
from bps_core.report.rules import in_words
from bps_core.report.words import duration, written
from tests.builders import model, process


def test_an_activity_is_told_with_its_people_its_service_and_its_rules():
    wait = Split("tier", None, 0, fixed(0), Split(Feature.AGE, None, 4 * DAY, fixed(HOUR), fixed(3 * HOUR)), ("gold",))
    office = model(
        process("start A xor B end", "xor end"),
        fixed(20 * MINUTE),
        [Resource(name, name, pool="Clerk") for name in ("Ann", "Bo")],
        waits={"A": Split(Feature.ARRIVAL, None, 1e9, wait, fixed(DAY))},
        branching={"xor": {"xor-B": 0.7, "xor-end": 0.3}},
        disciplines={"A": Discipline.NEWEST_FIRST},
        priorities=(PriorityClass(1, ((Comparison("amount", ">", 5000.0),),)),),
        batching={"A": Batching((Firing(size=5), Firing(hours=(9, 9))))},
    )
    assert {each.title: each.lines for each in describe_activity(office, "A")} == {
        "Who does it, and in what time": [("Clerk (2)", "20 min")],
        "How it is served": [
            ("Order", "Newest first"),
            ("Priority 1", "amount > 5,000"),
            ("In batches", "of 5 or at 09:00"),
        ],
        "Outside wait": [("tier is gold", "none"), ("Older than 4.0 d", "60 min"), ("Otherwise", "3.0 h")],
        "What comes next": [("Always", "B: 70%\nthe end: 30%")],
    }


def test_a_deep_tree_is_cut_short():
    rule = 0
    for steps in range(1, 9):
        rule = Split(Feature.STEPS, None, 2 * steps + 0.5, steps, rule)
    assert in_words(rule, str, "UTC") == [
        ("Over 16 steps done", "[8]"),
        ("Over 14 steps done", "[7]"),
        ("Over 12 steps done", "[6]"),
        ("Over 10 steps done", "[5]"),
        ("Otherwise", "[4, 3, 2, 1, 0]"),
    ]


def test_changes_read_as_phrases():
    assert describe_change({"arrivals": {"scale": "1.5"}, "from": "2w"}) == "Demand at 150%, from 2w"
    assert describe_change({"resources": "*", "calendar": ["Mon 08:00-12:00"]}) == "Everyone: works Mon 08:00-12:00"


@pytest.mark.parametrize(("seconds", "said"), [(0, "0 s"), (75, "75 s"), (5400, "1.5 h"), (400 * DAY, "400 d")])
def test_a_time_gets_the_unit_that_suits_it(seconds, said):
    assert duration(seconds) == said
    assert parse_duration(written(seconds)) == pytest.approx(seconds, abs=0.1)
