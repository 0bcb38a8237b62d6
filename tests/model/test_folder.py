import json
from itertools import combinations, pairwise

import pandas as pd
import pytest
from hypothesis import given
from lxml import etree

from bps_core.base.clock import DAY, HOUR
from bps_core.base.errors import InputError
from bps_core.engine.simulator import Simulator
from bps_core.model.availability import Calendar, Chunks
from bps_core.model.formats.bpmn_shapes import shapes_of
from bps_core.model.formats.bpmn_write import bpmn_text
from bps_core.model.formats.folder import load_model, save_model
from bps_core.model.model import Resource
from bps_core.model.service import Batching, Firing
from tests.builders import MONDAY, model, models, sound_processes, weekdays


def simulated(each):
    return Simulator(each).run_cases(40, MONDAY, 3).events.ordered().to_frame()


def assert_survives_saving(original, folder):
    save_model(original, folder)
    pd.testing.assert_frame_equal(simulated(load_model(folder)), simulated(original))


@given(original=models())
def test_a_saved_model_simulates_as_before(original, tmp_path_factory):
    assert_survives_saving(original, tmp_path_factory.mktemp("model"))


def test_every_kind_of_availability_survives_saving(tmp_path):
    staff = [
        Resource("crisp", "crisp", weekdays((0, 24)), amount=2, leaves=MONDAY + DAY),
        Resource("coins", "coins", Calendar.of([(HOUR, 30 * HOUR, 0.3, 0.0), (20 * HOUR, 50 * HOUR, 0.0, 0.5)])),
        Resource("rota", "rota", Calendar.crisp([(0, DAY)], cycle=3 * DAY), anonymous=True),
        Resource("chunks", "chunks", Chunks(0.25, DAY, HOUR), joins=MONDAY + HOUR),
    ]
    assert_survives_saving(model("start A B end", resources=staff, timezone="Asia/Tokyo"), tmp_path)


def test_batches_of_many_sizes_survive_saving(tmp_path):
    batching = Batching((Firing(size=2),), factors={size: 1 / size for size in range(1, 40)}, shared=True)
    save_model(model("start A end", batching={"A": batching}), tmp_path)
    assert load_model(tmp_path).batching == {"A": batching}


def test_the_authors_models_load_and_simulate(data):
    folders = sorted((data / "short-term").iterdir())
    assert len(folders) == 9
    for folder in folders:
        assert simulated(load_model(folder))["case_id"].nunique() == 40


@pytest.mark.parametrize(
    ("spoil", "complaint"),
    [
        (lambda stored: stored.pop("arrival_time_distribution"), "'arrival_time_distribution' is missing"),
        (lambda stored: stored["arrival_time_distribution"].update(distribution_name="expo"), "Did you mean 'expon'"),
        (lambda stored: stored["arrival_time_calendar"][0].update(beginTime="soon"), "'soon' is not a time of day"),
        (lambda stored: stored["task_resource_distribution"][0].update(task_id="Z"), "no task 'Z'"),
        (lambda stored: stored.update(resource_profiles=7), "resource_profiles: a value has the wrong form"),
        (lambda stored: stored["bps"].update(format_version=99), "Upgrade bps"),
        (lambda stored: stored["bps"].update(wait={}), "bps: There is no key 'wait'. Did you mean 'waits'"),
        (lambda stored: stored["bps"].update(waits={"Z": {"fix": [1]}}), "waits: Z: There is no element 'Z'"),
        (lambda stored: stored["bps"].update(waits={"A": {"if": "age"}}), "waits: A: 'then' is missing"),
        (lambda stored: stored["bps"].update(fixed_costs={"A": -1}), "fixed_costs: A: '-1' is too small"),
        (lambda stored: stored["bps"].update(batching={"A": {"firings": [{"sise": 2}]}}), "item 1: .* mean 'size'"),
        (lambda stored: stored["bps"].update(resources={"R": {"days_off": 2}}), "'R': days_off: '2' is too large"),
        (lambda stored: stored["bps"].update(arrivals={"per_hour": [1]}), "arrivals: per_hour: Give 168 numbers"),
        (lambda stored: stored["bps"].update(open_work={"cases": []}), "open_work: at: it is missing"),
        (
            lambda stored: stored["bps"].update(
                uncertainty={"teams": [{"resources": ["R"], "tasks": ["A"], "readings": [{"wrapup": 300}]}]}
            ),
            "readings: item 1: .* mean 'wrap_up'",
        ),
    ],
)
def test_a_faulty_file_gets_an_error_that_names_the_place(tmp_path, spoil, complaint):
    save_model(model("start A end"), tmp_path)
    stored = json.loads((tmp_path / "model.json").read_text())
    spoil(stored)
    (tmp_path / "model.json").write_text(json.dumps(stored))
    with pytest.raises(InputError, match=f"model.json: .*{complaint}"):
        load_model(tmp_path)


@given(sound_processes())
def test_the_diagram_shows_every_element_and_no_two_shapes_overlap(graph):
    drawn = etree.fromstring(bpmn_text(graph).encode()).xpath("//@bpmnElement")
    assert set(drawn) >= {*graph.nodes, *graph.flows}
    for one, other in combinations(shapes_of(graph)[0].values(), 2):
        left, right = sorted([one, other])
        top, bottom = sorted([one, other], key=lambda box: box.y)
        assert left.x + left.width < right.x or top.y + top.height < bottom.y


@given(sound_processes())
def test_no_flow_runs_through_a_shape(graph):
    boxes, routes = shapes_of(graph)
    for one, other in (stretch for route in routes.values() for stretch in pairwise(route)):
        (left, right), (top, bottom) = map(sorted, zip(one, other, strict=True))
        assert left == right or top == bottom
        for x, y, width, height in boxes.values():
            assert right <= x or x + width <= left or bottom <= y or y + height <= top
