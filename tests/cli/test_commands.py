import subprocess
import sys

import pytest

from bps_core.choices import METRICS
from bps_core.datasets import SAMPLE
from bps_core.datasets.sample import repair_shop
from bps_core.logs.read import read_log
from bps_core.model.formats.folder import save_model


@pytest.fixture
def shop(tmp_path):
    save_model(repair_shop(), tmp_path / "shop")
    return tmp_path / "shop"


def test_from_a_log_to_a_score(bps, tmp_path):
    facts = bps("inspect", SAMPLE, "--json").json
    assert (facts["cases"], facts["activities"], facts["resources"]) == (800, 7, 6)
    bps("discover", SAMPLE, "--variant", "crisp", "--iterations", 2, "--out", tmp_path / "model")
    out = tmp_path / "simulated.csv"
    result = bps("simulate", tmp_path / "model", "--arrivals", SAMPLE, "--seed", 1, "--out", out, "--json").json
    assert out.read_text().startswith("case_id,activity,resource,enable_time,start_time,end_time\n")
    assert result["events"] == len(read_log(out)) == pytest.approx(facts["events"], rel=0.05)
    scores = bps("score", SAMPLE, out, "--json").json
    assert scores.keys() >= set(METRICS)
    assert scores["ngd2"] < 0.15


def test_a_start_outside_the_arrival_calendar_is_warned_of(bps, shop, tmp_path):
    for start, warned in (("2025-01-04T09:00", True), ("2025-01-06T09:00", False)):
        done = bps("simulate", shop, "--cases", 1, "--start", start, "--out", tmp_path / "log.csv")
        assert ("outside the arrival calendar" in done.stderr) == warned


def test_a_seed_gives_the_same_file(bps, shop, tmp_path):
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        bps("simulate", shop, "--cases", 20, "--seed", seed, "--out", tmp_path / f"{name}.csv.gz")
    first, again, other = ((tmp_path / f"{name}.csv.gz").read_bytes() for name in "abc")
    assert first == again != other


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["simulate", "{shop}"], "either --cases"),
        (["simulate", "{shop}", "--cases", "1", "--start", "soon"], "'soon' is not a time"),
        (["simulate", "nowhere", "--cases", "1"], "nowhere: not a model"),
        (["discover", str(SAMPLE), "--variant", "crsip"], "Did you mean 'crisp'"),
        (["discover", "missing.csv"], "missing.csv"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(bps, shop, tmp_path, arguments, complaint):
    done = bps(*(word.format(shop=shop) for word in arguments), "--out", tmp_path / "out", expect=2)
    assert complaint in done.stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        (["--help"], {"numpy", "pandas", "numba", "airflow", "mlflow"}),
        (["score", str(SAMPLE), str(SAMPLE)], {"airflow", "mlflow", "pm4py", "matplotlib"}),
        (
            ["simulate", "{shop}", "--cases", "1", "--out", "{shop}/out.csv"],
            {"airflow", "mlflow", "pm4py", "matplotlib"},
        ),
    ],
)
def test_commands_import_only_what_they_need(shop, arguments, unwanted):
    command = [sys.executable, "-X", "importtime", "-m", "bps_core", *(word.format(shop=shop) for word in arguments)]
    timings = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    imported = {line.split("|")[-1].strip() for line in timings.splitlines()}
    assert "click" in imported
    assert not imported & unwanted
