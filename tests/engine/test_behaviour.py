import numpy as np
import pytest

from bps_core.base.clock import HOUR, parse_instant
from bps_core.base.errors import InputError
from bps_core.engine.arrivals import Cases
from bps_core.engine.simulator import Simulator
from bps_core.model.availability import Calendar
from bps_core.model.distribution import fixed
from bps_core.model.model import Allocation, Arrivals, Resource
from tests.builders import MONDAY, in_hours, model, process, run_at, weekdays

TEAM = [Resource("R", "R", amount=9)]


def test_work_pauses_over_lunch_and_the_weekend():
    staff = [Resource("R", "R", weekdays((8, 12), (13, 17)))]
    events = run_at(model("start A end", fixed(5 * HOUR), staff), [0, 4 * 24 + 15])
    assert in_hours(events.start) == [8, 4 * 24 + 15]
    assert in_hours(events.end) == [14, 7 * 24 + 11]


@pytest.mark.parametrize(("allocation", "start"), [(Allocation.LONGEST_IDLE, 32), (Allocation.FIRST_FREE, 14)])
def test_longest_idle_waits_for_its_resource_and_first_free_does_not(allocation, start):
    staff = [Resource("early", "early", weekdays((8, 12))), Resource("late", "late", weekdays((9, 17)))]
    events = run_at(model("start A end", fixed(60), staff, allocation=allocation), [0, 14])
    assert in_hours(events.start)[1] == start


def test_a_timer_delays_and_a_parallel_join_waits_for_the_slowest_branch():
    graph = process("start and1 A and2 C end", "and1 timer1 B and2")
    events = run_at(model(graph, resources=TEAM, timers={"timer1": fixed(5 * HOUR)}), [0])
    assert in_hours(events.start) == [0, 5, 6]


def test_an_inclusive_join_waits_only_for_the_branches_taken():
    graph = process("start or1 A or2 D end", "or1 B C or2")
    events = run_at(model(graph, resources=TEAM), np.arange(200) * 10).to_frame()
    cases = {
        "".join(sorted(case["activity"])): (case["end_time"].max() - case["start_time"].min()).seconds / HOUR
        for _, case in events.groupby("case_id")
    }
    assert cases == {"AD": 2, "BCD": 3, "ABCD": 3}


def test_a_shift_keeps_its_local_hour_when_the_clocks_change():
    office = model("start A end", fixed(9 * HOUR), [Resource("R", "R", weekdays((9, 17)))], timezone="Europe/Berlin")
    log = Simulator(office).run(np.array([parse_instant("2025-03-28T06:00Z", "UTC")]), 0).events.to_frame()
    assert log["start_time"][0].isoformat() == "2025-03-28T09:00:00+01:00"
    assert log["end_time"][0].isoformat() == "2025-03-31T10:00:00+02:00"


def test_arrivals_wait_for_their_calendar():
    spaced = model("start A end", fixed(1), arrivals=Arrivals(fixed(3 * HOUR), weekdays((8, 12))))
    assert in_hours(Simulator(spaced).run_cases(4, MONDAY, 0).arrival) == [8, 11, 32, 35]


def test_a_run_can_be_paused_and_go_on():
    run = Simulator(model("start A end")).begin(Cases.at(np.full(5, MONDAY)), seed=0).run
    run.advance(MONDAY + 2.5 * HOUR)
    assert (run["open"], run["items_queued"]) == (3, 2)
    run.advance()
    assert (run["open"], run["items_queued"]) == (0, 0)


def test_a_long_backlog_outgrows_the_first_arrays():
    events = run_at(model("start " + " ".join(f"T{n}" for n in range(40)) + " end", fixed(1)), np.zeros(20_000))
    assert (len(events), events.end.max() - MONDAY) == (800_000, 800_000)


@pytest.mark.parametrize(
    ("paths", "fields", "complaint"),
    [
        (["start xor1 A and1 end", "xor1 B and1"], {}, "deadlocked at the parallel gateway 'and1'"),
        (
            ["start A xor1 A", "xor1 end"],
            {"branching": {"xor1": {"xor1-A": 1.0}}},
            "loop for ever through the .*'xor1'",
        ),
        (["start A and1 A", "and1 end"], {}, "loop for ever through the .*'and1'"),
        (["start A xor1 A", "xor1 end"], {"branching": {"xor1": {"xor1-A": 1, "xor1-end": 1e-12}}}, "loop for ever"),
        (
            ["start A xor1 and1 A", "and1 B A", "xor1 end"],
            {"branching": {"xor1": {"xor1-and1": 0.9, "xor1-end": 0.1}}},
            "multiply",
        ),
        (["start A B end"], {"durations": {"A": {"R": fixed(1)}}}, "Nobody can ever do the task 'B'"),
        (["start A end"], {"resources": [Resource("R", "R", Calendar.of([]))]}, "Nobody can ever do the task 'A'"),
        (["start A end"], {"resources": [Resource("R", "R", leaves=MONDAY + HOUR / 2)]}, "task 'A'.* is not done"),
        (
            ["start A end"],
            {"resources": [Resource("R", "R", Calendar.of([(0, HOUR, 1e-12, 0)]))]},
            "task 'A'.* is not done",
        ),
    ],
)
def test_a_model_that_cannot_finish_gets_an_error_that_names_the_element(paths, fields, complaint):
    with pytest.raises(InputError, match=complaint):
        run_at(model(process(*paths), **fields), range(20))


def test_a_request_that_cannot_fit_in_memory_is_refused():
    with pytest.raises(InputError, match="GB of memory"):
        Simulator(model("start A end")).run_cases(10**12, MONDAY, 0)
