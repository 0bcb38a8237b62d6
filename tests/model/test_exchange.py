import json
import logging
from contextlib import suppress
from copy import deepcopy

import pm4py
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bps_core.base.clock import DAY, HOUR
from bps_core.base.errors import InputError
from bps_core.datasets.sample import repair_shop
from bps_core.logs.write import write_log
from bps_core.model.availability import Calendar, Chunks
from bps_core.model.distribution import fixed
from bps_core.model.formats.folder import load_model, save_model
from bps_core.model.model import Resource
from tests.builders import log, model, process, run_at
from tests.mutations import mutated


def saved(original, folder):
    save_model(original, folder)
    return json.loads((folder / "model.json").read_text())


def loaded(stored, folder):
    (folder / "model.json").write_text(json.dumps(stored))
    return load_model(folder)


def test_an_export_keeps_to_what_prosimos_can_run_and_loses_nothing_for_us(tmp_path):
    graph = process("start or A end1", "or B timer end2")
    evening = Calendar.of([(20 * HOUR, DAY, 0.5, 0.0)])
    original = model(graph, resources=[Resource("R", "R", evening)], branching={"or": {"or-A": 0.9, "or-B": 0.6}})
    stored = saved(original, tmp_path)
    assert (tmp_path / "model.bpmn").read_text().count("<endEvent") == 1
    assert [event["event_id"] for event in stored["event_distribution"]] == ["timer"]
    assert [path["value"] for path in stored["gateway_branching_probabilities"][0]["probabilities"]] == pytest.approx(
        [0.6, 0.4]
    )
    assert stored["resource_calendars"][0]["time_periods"][0]["endTime"] == "00:00:00"
    again = load_model(tmp_path)
    assert again.branching["or"] == pytest.approx(original.branching["or"])
    assert (run_at(again, range(50)).end == run_at(original, range(50)).end).all()


def test_an_export_merges_the_flows_into_an_event(tmp_path):
    save_model(model(process("start xor A timer C end", "xor B timer")), tmp_path)
    again = load_model(tmp_path)
    assert len(again.process.entries["timer"]) == 1
    assert len(run_at(again, range(20))) == 40


def test_an_export_says_what_it_leaves_out(tmp_path, caplog):
    caplog.set_level(logging.INFO)
    save_model(model("start A end"), tmp_path)
    assert not caplog.text
    staff = [Resource("R", "R", Chunks(0.25, DAY, HOUR), leaves=0.0)]
    save_model(model("start A end", resources=staff, timezone="Asia/Tokyo", waits={"A": fixed(1)}), tmp_path)
    assert "the time zone Asia/Tokyo; waits before tasks; availability in chunks; resources joining" in caplog.text


def test_an_import_names_what_is_not_simulated(tmp_path, caplog):
    stored = saved(model(process("start xor A end", "xor B end")), tmp_path)
    del stored["resource_profiles"][0]["resource_list"][0]["calendar"]
    del stored["gateway_branching_probabilities"][0]["probabilities"][1]["value"]
    histogram = {
        "distribution_name": "histogram_sampling",
        "histogram_data": {"cdf": [0.5, 1], "bin_midpoints": [1, 5]},
    }
    extras = {"gateway_execution_limit": 5, "case_attributes": [], "arrival_time_distribution": histogram}
    imported = loaded(stored | extras, tmp_path)
    assert imported.arrivals.gap.parameters[:2] == (3, 4)
    assert imported.branching["xor"] == {"xor-A": 0.5, "xor-B": 0.5}
    for warning in ("'gateway_execution_limit' is not simulated", "'histogram_sampling'", "available: 1 resource, 'R'"):
        assert warning in caplog.text


def places(value, path=()):
    items = value.items() if isinstance(value, dict) else enumerate(value[:1]) if isinstance(value, list) else ()
    return [path, *(place for key, item in items for place in places(item, (*path, key)))]


@pytest.fixture(scope="module")
def shop(tmp_path_factory):
    folder = tmp_path_factory.mktemp("shop")
    return folder, saved(repair_shop(), folder)


@settings(max_examples=250)
@given(data=st.data())
def test_mutated_parameters_run_or_give_a_clean_error(shop, data):
    folder, original = shop
    part = stored = deepcopy(original)
    *path, last = data.draw(st.sampled_from(places(stored)[1:]))
    for key in path:
        part = part[key]
    part[last] = data.draw(st.sampled_from([None, "", "n/a", -1, 0, 1e300, float("nan"), float("inf"), [], {}, True]))
    (folder / "model.json").write_bytes(
        data.draw(st.just(json.dumps(stored).encode()) | mutated(json.dumps(original).encode()))
    )
    with suppress(InputError):
        events = run_at(load_model(folder), [0, 1])
        assert (events.start <= events.end).all()


@pytest.mark.filterwarnings("ignore")
def test_pm4py_reads_what_we_write(tmp_path):
    write_log(log(("007", "A & <B>", "R", 8, 9), ("007", "C", None, 9, None)), tmp_path / "log.xes")
    events = pm4py.read_xes(str(tmp_path / "log.xes"), variant="iterparse")
    columns = ["case:concept:name", "concept:name", "lifecycle:transition"]
    assert events[columns].values.tolist() == [
        ["007", "A & <B>", "start"],
        ["007", "A & <B>", "complete"],
        ["007", "C", "start"],
    ]
    assert events["time:timestamp"].dt.hour.tolist() == [8, 9, 9]
    shop = repair_shop()
    save_model(shop, tmp_path)
    diagram = pm4py.read_bpmn(str(tmp_path / "model.bpmn"))
    arcs = {(flow.get_source().get_id(), flow.get_target().get_id()) for flow in diagram.get_flows()}
    assert arcs == {(flow.source, flow.target) for flow in shop.process.flows.values()}
    net, *_ = pm4py.convert_to_petri_net(diagram)
    assert {each.label for each in net.transitions} >= set(shop.process.activities)
