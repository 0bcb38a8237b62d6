from collections import Counter
from dataclasses import replace

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from bps_core.base.clock import HOUR
from bps_core.discovery.evidence.markings import MarkingIndex, Step
from bps_core.discovery.evidence.token_game import Status, TokenGame
from bps_core.discovery.ongoing import StateFinder, as_of
from bps_core.engine.simulator import Simulator
from bps_core.logs.events import Events
from bps_core.model.process import Process
from bps_core.model.state import state_from_json, state_to_json
from tests.builders import MONDAY, events, in_hours, log, models, ongoing_at, process

NAMES = {
    "Info": "Collect Customer Info.",
    "Express": "Collect Express Payment",
    "Standard": "Collect Standard Payment",
    "Package": "Prepare Package",
    "Invoice": "Prepare Invoice",
    "Send": "Send Invoice",
}


def order_handling():
    graph = process(
        "start Info xor1 Express xor2 and1 Package and2 end", "xor1 Standard xor2", "and1 Invoice Send and2"
    )
    return Process.of(
        [replace(node, name=NAMES.get(node.id, "")) for node in graph.nodes.values()], graph.flows.values()
    )


def table_one():
    """Table I of the short-term paper, in minutes after 08:00."""
    rows = [
        (101, "Info", "Alice", 0, 10),
        (101, "Express", "Alice", 15, 25),
        (101, "Package", "Bob", 30, None),
        (102, "Info", "Dave", 20, 35),
        (102, "Standard", "Dave", 40, 55),
        (102, "Package", "Bob", 60, 80),
        (102, "Invoice", "Carol", 60, 70),
        (102, "Send", "Carol", 70, None),
        (103, "Info", "Alice", 65, 75),
        (103, "Express", "Alice", 80, 90),
        (103, "Package", "Bob", 95, 110),
        (103, "Invoice", "Carol", 95, 105),
        (103, "Send", "Carol", 105, 115),
    ]
    return events(*((case, NAMES[task], who, start, end) for case, task, who, start, end in rows))


def derive(graph, log, hours=1000):
    return StateFinder(graph).derive(log, MONDAY + hours * HOUR)


def described(case):
    def hours(instant):
        return None if instant is None else in_hours(np.array(instant))

    return {token.flow: (hours(token.since), hours(token.started), token.resource) for token in case.tokens}


def flows(graph, *rows):
    return {token.flow for token in derive(graph, events(*rows)).state.cases[0].tokens}


def test_the_papers_table():
    state, untidy = derive(order_handling(), table_one())
    first, second, third = state.cases
    assert described(second) == {"Invoice-Send": (70, 70, "Carol"), "Package-and2": (80, None, None)}
    assert described(first) == {"and1-Package": (25, 30, "Bob"), "and1-Invoice": (25, None, None)}
    assert list(described(third)) == ["and2-end"]
    assert in_hours(np.array([case.arrival for case in state.cases])) == [0, 20, 65]
    assert untidy == {"ended_cases": 1}


def test_the_papers_gram_gives_its_marking():
    gram = [("Package", True), ("Invoice", False), ("Invoice", True), ("Send", False)]
    found = MarkingIndex(order_handling()).candidates([Step(NAMES[task], ends) for task, ends in gram])
    assert found == {(("Invoice-Send", Status.RUNNING), ("Package-and2", Status.WAITING))}


def test_a_marking_stops_before_a_decision():
    assert flows(order_handling(), (1, NAMES["Info"], "R", 0, 1)) == {"Info-xor1"}


def test_a_deviating_prefix_is_placed_by_its_last_activities():
    log = events((1, "C", "R", 0, 1), (1, "Lunch", "R", 1, 2), (1, "B", "R", 2, 3))
    state, untidy = derive(process("start A B C D end"), log)
    assert described(state.cases[0]) == {"B-C": (3, None, None)}
    assert untidy == {"deviating_cases": 1, "unknown_activities": 1}


def test_open_work_with_no_place_in_the_marking_is_counted():
    state, untidy = derive(process("start A B C end"), events((1, "A", "R", 0, None), (1, "B", "S", 1, None)))
    assert described(state.cases[0]) == {"A-B": (0, 1, "S")}
    assert untidy["misplaced_activities"] == 1


def test_a_branch_of_an_inclusive_gateway_that_has_not_begun_is_optional():
    graph = process("start A or1 B or2 D end", "or1 C or2")
    (case,) = derive(graph, events((1, "A", "R", 0, 1), (1, "B", "R", 1, None))).state.cases
    assert {token.flow: token.optional for token in case.tokens} == {"or1-B": False, "or1-C": True}


def test_forty_parallel_tasks_have_more_markings_than_any_index_could_hold():
    graph = process("start and1", *(f"and1 T{n} and2" for n in range(40)), "and2 Last end")
    found = flows(graph, *((1, f"T{n}", "R", n, n + 1) for n in range(25)))
    assert found == {f"T{n}-and2" for n in range(25)} | {f"and1-T{n}" for n in range(25, 40)}


def test_the_future_is_cut_off():
    seen = as_of(
        events((1, "A", "R", 0, 1), (1, "B", "R", 2, 9), (1, "C", "R", 9, 10), (2, "A", "R", 6, 7)), MONDAY + 5 * HOUR
    )
    assert list(seen.case_ids) == ["1"]
    assert np.array_equal(in_hours(seen.end), [1, np.nan], equal_nan=True)


def test_a_state_survives_json():
    state = derive(order_handling(), table_one()).state
    assert state_from_json(stored := state_to_json(state, "Europe/Tallinn"), "UTC") == state
    assert state_from_json(stored | {"cases": [stored["cases"][0] | {"id": 17}]}, "UTC").cases[0].id == "17"


@given(models(), st.floats(0.01, 0.99), st.integers(0, 99))
def test_a_cut_run_gives_its_work_in_progress_and_markings_that_it_can_go_on_from(model, share, seed):
    run = Simulator(model).run_cases(12, MONDAY, seed).events.ordered()
    at = float(np.quantile(np.concatenate([run.start, run.end]), share)) + 0.5
    ongoing = ongoing_at(run, at)
    state, untidy = StateFinder(model.process).derive(ongoing, at)
    assert not untidy
    game = TokenGame(model.process)
    for case in state.cases:
        rows = np.flatnonzero(run.case == run.case_ids.get_loc(int(case.id)))
        trace = [
            (run.activities[run.activity[n]], run.resources[run.resource[n]], run.start[n], run.end[n]) for n in rows
        ]
        running = [
            (model.process.target(each.flow).name, each.resource, each.started) for each in case.tokens if each.started
        ]
        assert Counter(running) == Counter(row[:3] for row in trace if row[2] <= at < row[3])

        marking = tuple((each.flow, Status.RUNNING if each.started else Status(each.optional)) for each in case.tokens)
        steps = sorted((time, n, ends, row[0]) for n, row in enumerate(trace) for ends, time in enumerate(row[2:]))
        for _, _, ends, name in (step for step in steps if step[0] > at):
            move = game.end(marking, name) if ends else game.start(marking, name, tolerant=False)
            assert move is not None
            marking = move.marking
        assert game.finish(marking).fits


def test_a_state_keeps_the_values_that_were_known_at_its_moment():
    rows = log((1, "A", "R", 0, 1), (1, "B", "R", 1, 2), (1, "C", "R", 2, 9), (2, "A", "R", 3, 9))
    rows = rows.assign(amount=[5, 7, 8, None], kind=["x", None, "z", "y"], unused=1.0)
    finder, at = StateFinder(process("start A B C end"), ["amount", "kind", "absent"]), MONDAY + 4 * HOUR
    state = finder.derive(as_of(Events.of(rows), at), at).state
    assert [case.attributes for case in state.cases] == [{"amount": 7, "kind": "x"}, {"kind": "y"}]


def test_in_a_sequential_process_a_case_stands_after_the_task_that_started_last():
    """A status is set while the work that leads to it is still going on."""
    finder, at = StateFinder(process("start Work Status Next end")), MONDAY + 5 * HOUR
    state, untidy = finder.derive(events((1, "Work", "R", 0, 2), (1, "Status", "R", 1, 1)), at)
    (case,) = state.cases
    assert ([token.flow for token in case.tokens], case.last_activity, untidy) == (["Status-Next"], "Status", {})


def test_a_finder_that_has_seen_earlier_cuts_gives_what_a_new_one_gives():
    finder, whole = StateFinder(order_handling()), table_one()
    for hours in (45, 68, 72, 100, 72):
        at = MONDAY + hours * HOUR
        assert finder.derive(as_of(whole, at), at) == derive(order_handling(), as_of(whole, at), hours)
