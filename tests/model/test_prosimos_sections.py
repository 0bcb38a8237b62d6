"""The further sections of Prosimos, written as its own models have them."""

import json
from dataclasses import replace

import numpy as np
import pytest

import bps_core
from bps_core.base.clock import HOUR
from bps_core.base.errors import InputError
from bps_core.model.distribution import fixed
from bps_core.model.formats.folder import load_model, save_model
from bps_core.model.model import UNLIMITED, Resource
from tests.builders import in_hours, model, process, run_at

LINE = model("start A end")
CHOICE = model(process("start A xor B end", "xor C end", "xor D end"), fixed(0))


def drawn(name, *values):
    return {"distribution_name": name, "distribution_params": [{"value": value} for value in values]}


def discrete(name, **chances):
    return {"name": name, "type": "discrete", "values": [{"key": key, "value": p} for key, p in chances.items()]}


def number(name, *distribution):
    return {"name": name, "type": "continuous", "values": drawn(*distribution)}


def rules(*tests):
    return [[dict(zip(("attribute", "comparison", "value"), test, strict=True)) for test in tests]]


@pytest.fixture
def imported(tmp_path):
    """Each model is also saved and loaded once more, so that every section is tested both ways."""

    def load(base, edit=lambda stored: None, **sections):
        save_model(base, tmp_path)
        stored = json.loads((tmp_path / "model.json").read_text()) | sections
        del stored["bps"]
        edit(stored)
        (tmp_path / "model.json").write_text(json.dumps(stored))
        save_model(load_model(tmp_path), tmp_path / "again")
        again = json.loads((tmp_path / "again/model.json").read_text())
        assert all(again[name] for name in sections)
        assert again["bps"].keys() <= {"format_version", "timezone", "resources", "branching_totals"}
        return load_model(tmp_path / "again")

    return load


def test_case_event_and_global_attributes(imported):
    setting = [
        {"name": "count", "type": "expression", "values": "count + 1"},
        {
            "name": "fee",
            "type": "dtree",
            "values": [[["size <= 0", "kind == 'b'"], "abs(size) * 2"], [True, "cos(0) - 2 ** 2"]],
        },
        {"name": "stage", "type": "discrete", "values": {"": {"new": 1}, "new": {"old": 1}}},
    ]
    sections = {
        "case_attributes": [discrete("kind", a=0.25, b=0.75), number("size", "norm", 0, 5, -20, 20)],
        "global_attributes": [number("count", "fix", 100)],
        "event_attributes": [{"event_id": task, "attributes": setting} for task in "AB"],
    }
    log = run_at(imported(model("start A B end", fixed(1)), **sections), range(2000)).to_frame()
    assert log["count"].tolist() == list(range(101, 4101))
    assert log["stage"].tolist() == ["new", "old"] * 2000
    assert ((log["kind"] == "a").mean(), log["size"].std()) == pytest.approx((0.25, 5), rel=0.1)
    assert log["fee"].tolist() == pytest.approx(
        np.where((log["size"] <= 0) & (log["kind"] == "b"), -2 * log["size"], -3)
    )


def test_the_lowest_matching_level_goes_first_and_no_match_last(imported):
    levels = [
        {"priority_level": 2, "rules": rules(("size", "in", [5, "inf"]))},
        {"priority_level": 1, "rules": rules(("size", "in", [8, 9]))},
    ]
    ranked = imported(LINE, case_attributes=[number("size", "uniform", 0, 10)], prioritisation_rules=levels)
    sizes = run_at(ranked, np.zeros(60)).to_frame().sort_values("start_time")["size"][1:]
    classes = np.select([sizes.between(8, 9), sizes >= 5], [1, 2], 3).tolist()
    assert (classes, set(classes)) == (sorted(classes), {1, 2, 3})


def test_the_conditions_that_hold_share_their_probabilities(imported):
    def edit(stored):
        paths = [("xor-B", "0.1", "large"), ("xor-C", "0.3", "large"), ("xor-D", "0.6", "small")]
        stored["gateway_branching_probabilities"][0]["probabilities"] = [
            dict(zip(("path_id", "value", "condition_id"), path, strict=True)) for path in paths
        ]

    conditions = [
        {"id": "large", "rules": rules(("size", ">", "6"))},
        {"id": "small", "rules": rules(("size", "<=", "3"))},
    ]
    routed = imported(CHOICE, edit, case_attributes=[number("size", "uniform", 0, 9)], branch_rules=conditions)
    log = run_at(routed, range(6000)).to_frame().query("activity != 'A'")
    shares = [part["activity"].value_counts(normalize=True).to_dict() for _, part in log.groupby(log["size"] // 3)]
    for found, expected in zip(shares, [{"D": 1}, {"B": 0.1, "C": 0.3, "D": 0.6}, {"B": 0.25, "C": 0.75}], strict=True):
        assert found == pytest.approx(expected, abs=0.035)


@pytest.mark.parametrize(
    ("kind", "firing", "starts"),
    [
        ("Parallel", [("size", "=", 3)], [2, 2, 2, 30]),
        ("Sequential", [("size", ">=", 3)], [2, 2.5, 3, 30]),
        ("Parallel", [("ready_wt", ">", 7200), ("ready_wt", "<", 10800)], [4, 4, 4, 33]),
        ("Parallel", [("large_wt", ">", 5400), ("large_wt", "<", 36000)], [1.5, 1.5, 12, 40]),
        ("Parallel", [("week_day", "=", "Tuesday"), ("daily_hour", ">=", 9)], [33, 33, 33, 33]),
    ],
)
def test_batches(imported, kind, firing, starts):
    batch = {
        "task_id": "A",
        "type": kind,
        "firing_rules": rules(*firing),
        "duration_distrib": [{"key": "2", "value": 0.5}],
    }
    batch["size_distrib"] = [{"key": "1", "value": 0}, {"key": "2", "value": 1}]
    done = run_at(imported(LINE, batch_processing=[batch]), [0, 1, 2, 30])
    assert in_hours(done.start) == starts
    assert (done.end - done.start)[0] / HOUR == 0.5 * (starts.count(starts[0]) if kind == "Parallel" else 1)


def test_multitasking_takes_another_task_by_its_chances(imported):
    levels = [{"parallel_tasks": 1, "probability": 0.6}, {"parallel_tasks": 2, "probability": 0.5}]
    section = {"type": "global", "values": [{"resource_id": "R", "r_workload": 1, "multitask_info": levels}]}
    done = run_at(imported(LINE, multitask=section), np.repeat(np.arange(2000) * 10, 4))
    at_once = np.bincount(np.bincount(done.case[done.start == done.enable] // 4))
    assert at_once / 2000 == pytest.approx([0, 0.4, 0.3, 0.3], abs=0.03)


@pytest.mark.parametrize(
    ("capacity", "written", "remark"), [(UNLIMITED, False, "resources that are never busy"), (3, True, "2.1.0 fails")]
)
def test_only_a_limited_capacity_is_written_as_the_section_that_prosimos_fails_on(
    tmp_path, caplog, capacity, written, remark
):
    caplog.set_level("INFO", "bps_core")
    save_model(replace(LINE, resources=(Resource("R", "R", capacity=capacity),)), tmp_path)
    assert ("multitask" in json.loads((tmp_path / "model.json").read_text())) == written
    assert remark in caplog.text
    assert load_model(tmp_path).resources[0].capacity == capacity


def test_the_untidy_models_of_older_tools(imported, caplog):
    def edit(stored):
        stored["resource_profiles"] *= 2
        stored["arrival_time_distribution"] = drawn("expon", 0, 3600, 0, 36000)
        stored["task_resource_distribution"][0]["resources"].append({"resource_id": "r9"} | drawn("fix", 1))
        stored["event_distribution"] = [{"event_id": "gone"} | drawn("fix", 1)]
        stored["gateway_branching_probabilities"][0]["probabilities"][0]["value"] = 0.25

    untidy = imported(CHOICE, edit)
    assert (len(untidy.resources), untidy.arrivals.gap.mean) == (1, 3600)
    for warning in ("left out: 1 resource, 'r9'", "nothing: 1 event, 'gone'", "gateway 'xor' sum to 0.916667"):
        assert warning in caplog.text


@pytest.mark.parametrize(
    ("edit", "complaint"),
    [
        (
            lambda stored: stored["gateway_branching_probabilities"][0]["probabilities"][0].update(value=None),
            "gateway 'xor'.*'xor-B' is null",
        ),
        (
            lambda stored: stored["resource_profiles"][0]["resource_list"][0].update(amount="many"),
            "amount of 'R' is 'many'",
        ),
        (lambda stored: stored.update(case_attributes=[discrete("kind", a=-1)]), "attribute 'kind'.*chance of 'a'"),
        (lambda stored: stored.update(branch_rules=[{"id": "x", "rules": rules(("a", "~", 1))}]), "branch_rules.*'~'"),
    ],
)
def test_an_error_names_the_element(imported, edit, complaint):
    with pytest.raises(InputError, match=complaint):
        imported(CHOICE, edit)


@pytest.mark.parametrize(
    "text", ["__import__('os').getcwd()", "a.b", "(" * 300 + "1" + ")" * 300, "+".join(["a"] * 999)], ids=range(4)
)
def test_a_formula_is_never_run_as_python(imported, caplog, text):
    setting = [{"name": "x", "type": "expression", "values": text}, number("y", "fix", 1)]
    assert list(imported(LINE, event_attributes=[{"event_id": "A", "attributes": setting}]).event_attributes["A"]) == [
        "y"
    ]
    assert "'x' is not set by its formula" in caplog.text


def test_a_stored_model_gives_the_same_log_though_its_pools_are_not_side_by_side(tmp_path):
    staff = [Resource(name, name, pool=pool) for name, pool in zip("PQR", "aba", strict=True)]
    save_model(office := model("start A end", resources=staff), tmp_path)
    assert bps_core.simulate(bps_core.load_model(tmp_path), cases=30).equals(bps_core.simulate(office, cases=30))


@pytest.mark.parametrize(
    "folder",
    [
        *(f"prosimos/{name}" for name in ("attributes", "batches", "conditions", "sepsis", "stock")),
        *(f"staffing/{name}" for name in ("bpic17", "loan", "purchasing")),
    ],
)
def test_a_public_model_runs_whole(data, folder, caplog):
    stored = json.loads((data / folder / "model.json").read_text())
    log = bps_core.simulate(bps_core.load_model(data / folder), cases=200)
    lists = [stored.get("case_attributes", []), stored.get("global_attributes", [])]
    lists += [item["attributes"] for item in stored.get("event_attributes", [])]
    assert (log["case_id"].nunique(), set(log.columns[6:])) == (
        200,
        {each["name"] for items in lists for each in items},
    )
    assert "not simulated" not in caplog.text and "not set" not in caplog.text
