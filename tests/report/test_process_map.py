from collections import Counter
from dataclasses import replace
from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given, settings

from bps_core.base.clock import HOUR
from bps_core.engine.simulator import Simulator
from bps_core.model.distribution import fixed
from bps_core.model.model import Resource
from bps_core.model.service import Patience
from bps_core.report.diagram import END, START, Diagram
from bps_core.report.page import Page, Table, render
from bps_core.report.process_map import coverage, draw, map_section
from bps_core.simulation.process_map import EDGE, PARTS, ProcessMap
from tests.builders import MONDAY, model, models, process, weekdays


def map_at(simulated, hours, counted=slice(None)):
    simulator = Simulator(simulated)
    outcome = simulator.run(MONDAY + HOUR * np.array(hours, float), 0)
    return ProcessMap.of(replace(outcome, awaited=outcome.awaited[counted]), simulator.timeline)


def hours_at(mapped, activity):
    """Return the mean hours of each part, for one time that the activity is done."""
    return dict(zip(PARTS, mapped.each_time[mapped.activities.index(activity)] / HOUR, strict=True))


def named_flows(mapped):
    names = [*mapped.activities, "*"]
    return {names[source] + names[target]: count for (source, target), count in mapped.flows.items()}


def made_up(names, flows, cases=100):
    counts = np.bincount([target for _, target in Counter(flows).elements() if target != EDGE], minlength=len(names))
    return ProcessMap(cases, list(names), counts, np.outer(counts, [60.0, 30, 10, 5]), Counter(flows), 105.0 * counts)


def test_waiting_is_split_into_queue_off_duty_and_outside():
    """Two cases come at 6:00, wait an hour for a timer, and are served from 9:00, for an hour each."""
    office = model(
        "start timer A end", resources=[Resource("R", "R", weekdays((9, 17)))], timers={"timer": fixed(HOUR)}
    )
    expected = {"queue": 0.5, "off_duty": 2, "outside": 1, "work": 1}
    assert hours_at(map_at(office, [6, 6]), "A") == pytest.approx(expected)


def test_an_outside_wait_is_no_queue_and_a_wait_that_is_given_up_is_one():
    delayed = model("start A end", waits={"A": fixed(2 * HOUR)})
    assert hours_at(map_at(delayed, [0, 0]), "A") == {"queue": 0.5, "off_duty": 0, "outside": 2, "work": 1}
    graph = process("start A xor end", "xor Leave end")
    impatient = {"patience": {"A": Patience(fixed(HOUR / 2), then="Leave")}, "branching": {"xor": {"xor-end": 1.0}}}
    durations = {"A": {"R": fixed(HOUR)}, "Leave": {"S": fixed(0)}}
    office = model(graph, resources=[Resource("R", "R"), Resource("S", "S")], durations=durations, **impatient)
    assert hours_at(map_at(office, [0, 0]), "Leave") == {"queue": 0.5, "off_duty": 0, "outside": 0, "work": 0}


def test_a_night_in_the_middle_of_work_is_time_off_duty():
    office = model("start A end", resources=[Resource("R", "R", weekdays((9, 17)))])
    assert hours_at(map_at(office, [16.5]), "A") == pytest.approx({"queue": 0, "off_duty": 16, "outside": 0, "work": 1})


def test_parallel_branches_part_and_meet():
    forked = model(process("start A and1 B and2 D end", "and1 C and2"))
    assert named_flows(map_at(forked, [0, 10])) == dict.fromkeys(["*A", "AB", "AC", "BD", "CD", "D*"], 2)


def test_activities_that_take_no_time_keep_their_order():
    assert named_flows(map_at(model("start C A B end", fixed(0)), [0])) == dict.fromkeys(["*C", "CA", "AB", "B*"], 1)


def test_runs_add_up_and_survive_json():
    office = model("start A B end")
    halves = [map_at(office, [0, 0, 0, 0], half) for half in (slice(2), slice(2, 4))]
    assert ProcessMap.from_json(ProcessMap.pooled(halves).to_json()).to_json() == map_at(office, [0] * 4).to_json()


@settings(max_examples=15)
@given(models())
def test_every_activity_is_on_a_path_from_start_to_end_and_no_boxes_overlap(simulated):
    mapped = map_at(simulated, np.arange(30) * 5)
    diagram = Diagram.of(mapped, detail=40)
    for origin, side in ((START, 0), (END, 1)):
        reached = {origin}
        for _ in diagram.boxes:
            reached |= {pair[1 - side] for pair in diagram.arrows if pair[side] in reached}
        assert reached == set(diagram.boxes)
    assert not any(one.overlaps(other) for one, other in combinations(diagram.boxes.values(), 2))


def test_flows_pass_through_activities_that_are_left_out():
    flows = {(EDGE, 0): 100, (0, 1): 60, (0, 2): 40, (1, 1): 30, (1, 2): 45, (1, EDGE): 15, (2, EDGE): 85}
    expected = {(EDGE, 0): 1, (0, 2): 0.85, (0, EDGE): 0.15, (2, EDGE): 0.85}
    assert made_up("ABC", flows).flows_among([0, 2]) == pytest.approx(expected)


def test_hundreds_of_activities_give_a_small_map_of_the_frequent_ones():
    """A main path of ten steps, with 39 rare detours at each."""
    flows = Counter({(EDGE, 0): 100})
    for step, following in enumerate([*range(1, 10), EDGE]):
        detours = range(10 + 39 * step, 49 + 39 * step)
        flows.update(
            {(step, following): 61} | {pair: 1 for each in detours for pair in ((step, each), (each, following))}
        )
    mapped = made_up([str(each) for each in range(400)], flows)
    assert sorted(Diagram.of(mapped).shown) == list(range(10))
    diagram = Diagram.of(mapped, detail=12)
    assert set(range(10)) < set(diagram.shown)
    assert diagram.width < 700 and diagram.height < 1200
    assert coverage(mapped, diagram).startswith("It shows 12 of 400 activities, with 72% of the events")


def test_no_common_flow_gives_way_to_the_rare_ones_that_an_activity_needs():
    flows = {(a, b): 20 for a in range(3) for b in range(3)} | {(EDGE, 0): 99, (2, EDGE): 99, (1, EDGE): 3}
    mapped = made_up("ABCD", flows | {(EDGE, 3): 1, (3, EDGE): 1})
    diagram = Diagram.of(mapped, detail=4)
    assert {pair for pair, count in flows.items() if count == 20} < set(diagram.arrows)
    assert coverage(mapped, diagram) == "The largest flow left out has 3%."


def test_names_are_text_in_the_map_and_in_its_report():
    name = "<b>R&D</b>\x01"
    mapped = made_up([name], {(EDGE, 0): 100, (0, EDGE): 100})
    drawn = ElementTree.fromstring(draw(mapped, Diagram.of(mapped)))
    assert "<b>R&D</b>" in [each.text for each in drawn.iter("{http://www.w3.org/2000/svg}text")]
    report = render(Page("Report", Table([], []), sections=[map_section(mapped)]))
    assert "<svg" in report and "<b>" not in report


def test_a_report_shows_no_raw_values():
    given = {"bpmn": None, "read_options": {}, "variants": ["crisp", "contextual"], "more": {"date_order": "dmy"}}
    facts = {name: str(value) for name, value in (given | {"with_finished": False, "log": "[old].csv"}).items()}
    listed = ElementTree.fromstring("<dl" + render(Page("", Table([], []), facts=facts)).split("<dl")[1].split("\n")[0])
    assert [each.text for each in listed] == [
        *("log", "[old].csv", "more", "date order: dmy", "variants", "crisp, contextual", "with finished", "no")
    ]
