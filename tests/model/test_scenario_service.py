"""Scenarios that change how work is served, who serves it and when; also in a forecast."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from bps_core.base.clock import DAY, HOUR, to_times
from bps_core.base.errors import InputError
from bps_core.engine.simulator import Simulator
from bps_core.engine.usage import cost, usage
from bps_core.model.attributes import Choice
from bps_core.model.distribution import Distribution, exponential, fixed
from bps_core.model.model import Resource
from bps_core.model.scenario.file import Scenario, under_scenario
from bps_core.model.state import OngoingCase, State, Token
from bps_core.simulation.forecast.forecaster import Forecaster
from tests.builders import MONDAY, events, in_hours, model, process, run_at, weekdays

KINDS = {"kind": Choice({"gold": 0.5, "plain": 0.5}), "size": Distribution("uniform", (0, 10))}
LINE = model("start A end", resources=[Resource("Ann", "Ann")], case_attributes=KINDS, gap=fixed(1e9))
OFFICE = model("start A end", resources=[Resource(name, name, weekdays((9, 17))) for name in ("Clerk 1", "Clerk 2")])


def under(base, *changes, roster=None):
    return under_scenario(base, list(changes), MONDAY, roster)


def starts(timeline, hours=(0, 0.1, 0.2, 0.3), kinds=("plain", "plain", "plain", "gold")):
    """Of the cases that are served, in the order of their arrival."""
    given = pd.DataFrame({"kind": kinds[: len(hours)], "size": range(len(hours))})
    done = Simulator(timeline).run(MONDAY + HOUR * np.array(hours), 0, given).events
    return in_hours(done.start[np.argsort(done.case)])


def shifts(*rows):
    names, begins, ends = zip(*rows, strict=True)
    times = (to_times(MONDAY + HOUR * np.array(hours, float), "UTC") for hours in (begins, ends))
    return pd.DataFrame(dict(zip(("resource", "start", "end"), (names, *times), strict=True)))


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ([], [0, 1, 2, 3]),
        ([{"activities": "A", "order": "newest first"}], [0, 3, 2, 1]),
        ([{"cases": {"kind": "gold"}, "priority": 1}], [0, 2, 3, 1]),
        ([{"cases": {"kind": "gold"}, "priority": 1}, {"cases": "*", "priority": "none"}], [0, 1, 2, 3]),
        ([{"activities": "A", "when": {"size": "2 to 2.5"}, "priority": 0}], [0, 2, 1, 3]),
        (
            [
                {"cases": "*", "deadline": "2d"},
                {"cases": {"size": "> 1"}, "deadline": "1d"},
                {"activities": "A", "order": "earliest-deadline"},
            ],
            [0, 3, 1, 2],
        ),
        ([{"activities": "A", "when": {"kind": "plain", "size": "<= 1"}, "duration": {"scale": 2}}], [0, 2, 4, 5]),
        ([{"activities": "A", "when": {"kind": "gold"}, "wait": "9h"}], [0, 1, 2, 9.3]),
        ([{"activities": "A", "batch": {"size": 3, "age": "5h", "parallel": True}}], [0.2, 0.2, 0.2, 5.3]),
        ([{"activities": "A", "batch": {"at": "09:30", "days": "Tue", "scale": 0.5}}], [33.5, 34, 34.5, 35]),
        ([{"activities": "A", "batch": {"age": "9h"}, "until": "2h"}], [2, 3, 4, 5]),
        ([{"activities": "A", "patience": "90m"}], [0, 1]),
        ([{"resources": "Ann", "capacity": 2}], [0, 0.1, 1, 1.1]),
        ([{"resources": "Ann", "headcount": 3}], [0, 0.1, 0.2, 1]),
        ([{"resources": "Ann", "headcount": 3}, {"resources": "Ann*", "headcount": 2}], [0, 0.1, 1, 1.1]),
        ([{"resources": "Ann", "headcount": 2, "from": "90m"}], [0, 1, 1.5, 2]),
        ([{"resources": "Ann", "wrap_up": "30m"}], [0, 1.5, 3, 4.5]),
        ([{"resources": "Ann", "calendar": "Mon-Sun 00:00-01:30", "overtime": True}], [0, 1, 24, 25]),
        ([{"holidays": ["2025-01-06 to 2025-01-07"]}], [48, 49, 50, 51]),
        (
            [
                {
                    "roster": [
                        {"resource": "Ann", "start": "2025-01-06 00:00", "end": "2025-01-06 01:00"},
                        {"resource": "Ann", "start": "2025-01-06 05:00", "end": "2025-01-06 06:00"},
                    ]
                }
            ],
            [0, 5, 6, 7],
        ),
    ],
)
def test_a_change_in_service(changes, expected):
    assert starts(under(LINE, *changes)) == expected
    written = Scenario.of(changes).to_yaml()
    assert starts(Scenario.parse(written, "written.yaml").timeline(LINE, MONDAY)) == expected


def test_changes_to_attributes_and_to_routing_by_them():
    choice = model(process("start A xor B end", "xor C end"), fixed(0), case_attributes=KINDS)
    changes = [
        {"attribute": "kind", "probabilities": {"gold": "10%"}},
        {"attribute": "size", "value": {"scale": 3}},
        {"attribute": "urgent", "probabilities": {"yes": 0.2}},
        {"after": "A", "when": {"kind": "gold"}, "probabilities": {"B": 1}},
    ]
    log = run_at(under(choice, *changes), range(4000)).to_frame().query("activity != 'A'")
    found = (log["kind"] == "gold").mean(), log["size"].mean(), log["urgent"].notna().mean()
    assert found == pytest.approx((0.1, 15, 0.2), rel=0.12)
    assert (log["activity"] == "B").groupby(log["kind"]).mean().tolist() == pytest.approx([1, 0.5], abs=0.03)


def test_training_and_fixed_costs():
    durations = {"A": {"Ann": fixed(HOUR)}, "B": {"Bob": fixed(0)}}
    two = model("start A B end", resources=[Resource("Ann", "Ann"), Resource("Bob", "Bob")], durations=durations)
    timeline = under(two, {"resources": "Bob", "learn": "A"}, {"activities": "B", "cost": 12})
    outcome = Simulator(timeline).run(np.full(2, MONDAY), 0)
    assert (in_hours(outcome.finish), cost(outcome, timeline)) == ([1, 1], 24)


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"cases": {"knd": "gold"}, "priority": 1}, "cases: .*no attribute 'knd'. Did you mean 'kind'"),
        ({"cases": {"kind": "golden"}, "priority": 1}, "Did you mean 'gold'"),
        ({"cases": {"size": "large"}, "priority": 1}, "'size' is a number"),
        ({"activities": "A", "order": "newest"}, "order: .*Did you mean 'newest-first'"),
        ({"activities": "A", "batch": {"parallel": True}}, "Nothing releases the batch"),
        ({"activities": "A", "when": {"kind": "gold"}, "order": "any-order"}, "'when' does not go with"),
        ({"resources": "Ann", "learn": "A", "from": "1d"}, "both 'learn' and 'from'"),
        ({"resources": "Ann", "headcount": 0}, "Nobody is left"),
        ({"holidays": "24.12."}, "is not a date"),
    ],
)
def test_a_mistake_is_named(change, complaint):
    with pytest.raises(InputError, match=complaint):
        under(LINE, change)


def test_an_empty_name_is_the_files_name():
    assert Scenario.parse("name:\nchanges: []", "folder/quiet.yaml").name == "quiet"


def test_a_roster_replaces_calendars_and_absences_over_its_span(caplog):
    left = replace(OFFICE, resources=(replace(OFFICE.resources[0], leaves=MONDAY - DAY), OFFICE.resources[1]))
    timeline = under(left, roster=shifts(("Clerk 1", 3, 5), ("Clerk 9", 20, 22)))
    outcome = Simulator(timeline).run(MONDAY + HOUR * np.array([3, 10, 30]), 0)
    log = outcome.events
    assert list(zip(in_hours(log.start), log.to_frame()["resource"], strict=True)) == [
        (3, "Clerk 1"),
        (20, "Clerk 9"),
        (33, "Clerk 2"),
    ]
    assert (usage(outcome, Simulator(timeline).timeline, MONDAY, MONDAY + 2 * DAY).on_duty / HOUR).tolist() == [2, 8, 2]
    assert "New on the roster, and taken to be like a typical colleague: 'Clerk 9'" in caplog.text


def test_one_more_person_on_a_roster_has_the_originals_shifts():
    timeline = under(OFFICE, {"resources": "Clerk 1", "add": 1}, roster=shifts(("Clerk 1", 3, 5)))
    assert in_hours(run_at(timeline, [3, 3]).start) == [3, 3]


def test_a_fixed_wait_passes_in_real_time():
    learnt = model("start A end", waits={"A": exponential(HOUR)}, wait_clock=(0.25,) * 84 + (1.75,) * 84)
    done = run_at(under(learnt, {"activities": "A", "wait": "8h"}), [0, 100])
    assert in_hours(done.start) == [8, 108]


def test_work_that_starts_within_a_window_takes_the_duration_of_the_window():
    """It is booked at the weekend, before the window, by someone who is off duty."""
    timeline = under(OFFICE, {"activities": "A", "duration": "3h", "from": "7d"})
    done = run_at(timeline, [4 * 24 + 10, 5 * 24])
    assert in_hours(done.end) == [4 * 24 + 11, 7 * 24 + 12]


def test_a_window_leaves_running_work_its_own_duration():
    line = model("start A B end", fixed(4 * HOUR), gap=fixed(1e9))
    timeline = under(line, {"activities": "B", "wait": "100h", "from": "0d"})
    done = Forecaster.of(Simulator(timeline), events((1, "A", "R", -1, None)), MONDAY, DAY).run(0).events
    assert in_hours(done.end) == [3, 107]


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"cases": {"kind": "gold"}, "priority": 1}, [2, 3, 1]),
        ({"activities": "A", "order": "newest-first"}, [3, 2, 1]),
        ({"activities": "A", "batch": {"age": "4h", "parallel": True, "scale": 0.5}}, [2.5, 2.5, 2.5]),
        ({"activities": "A", "patience": "150m"}, [1, 0.5, 2]),
    ],
)
def test_resumed_work_keeps_its_attributes_its_place_and_its_age(change, expected):
    """Three cases have waited for 3, 2 and 1 hours, for someone who comes on duty now."""
    cases = [
        OngoingCase(kind, MONDAY - age * HOUR, (Token("start-A", MONDAY - age * HOUR),), attributes={"kind": kind})
        for age, kind in ((3, "plain"), (2, "unheard of"), (1, "gold"))
    ]
    simulator = Simulator(under(LINE, {"resources": "Ann", "calendar": "Mon 00:00-12:00"}, change))
    outcome = simulator.continue_from(simulator.load(State(MONDAY, tuple(cases))), MONDAY + 1, 0)
    assert in_hours(outcome.finish) == expected
    assert outcome.events.to_frame()["kind"].tolist() == [
        cases[int(at)].id for at in outcome.events.case_ids[outcome.events.case]
    ]


def test_someone_who_is_removed_finishes_resumed_work_and_takes_no_more():
    pair = model("start A B end", resources=[Resource("Ann", "Ann"), Resource("Bob", "Bob")], gap=fixed(1e9))
    timeline = under(pair, {"resources": "Ann", "remove": "all"})
    recorded = events((1, "A", "Ann", -0.5, None), (2, "A", "Bob", -0.1, None))
    done = Forecaster.of(Simulator(timeline), recorded, MONDAY, DAY).run(0).events.to_frame()
    assert done["resource"].tolist() == ["Ann", "Bob", "Bob", "Bob"]


def test_a_case_that_may_be_over_and_has_been_silent_for_too_long_is_not_revived():
    line = model("start A B end", waits={"B": fixed(DAY)}, gap=fixed(1e9))
    recorded = events(("old", "A", "R", -900, -899), ("new", "A", "R", -3, -2))
    forecaster = replace(Forecaster.of(Simulator(line), recorded, MONDAY, DAY), with_finished=True)
    assert in_hours(forecaster.finishes(forecaster.run(0))) == [-899, 23]
