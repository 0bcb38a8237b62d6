"""No command writes over one of its inputs."""

import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import bps_core
from tests.builders import model, traces


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    log = traces(*["AB"] * 12).to_frame()
    for name in ("log.csv", "next-finishes.csv", "tool/train/holdout/train.csv"):
        bps_core.write_log(log, name)
    with closing(sqlite3.connect("shop.db")) as database:
        log.astype(str).drop(columns="enable_time").to_sql("events", database, index=False)
    bps_core.save_model(model("start A B end"), "m")
    Path("faster.yaml").write_text("changes: []")
    Path("link.csv").symlink_to("log.csv")
    return tmp_path


@pytest.mark.parametrize(
    "command",
    [
        "forecast m log.csv --out log.csv",
        "forecast m link.csv --out ./m/../log.csv",
        "forecast m log.csv --state m/model.json",
        "forecast m next-finishes.csv --runs 2 --out next.csv",
        "simulate m --arrivals log.csv --out log.csv",
        "simulate m --cases 2 --scenario faster.yaml --out faster.yaml",
        "simulate m --arrivals sqlite:///shop.db#events --out shop.db",
        "discover log.csv --variant naive-crisp --bpmn m/model.bpmn --out m",
        "multitasking log.csv --auxiliary log.csv",
        "add-multitasking log.csv --shift 0.1 --out log.csv",
        "splits --dataset tool/train/holdout/train.csv --protocol holdout --out tool",
        "run staffing --model m --plan faster.yaml --out faster.yaml",
    ],
)
def test_an_input_is_never_replaced(bps, folder, command):
    before = {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
    assert "is an input of this command" in bps(*command.split(), expect=2).stderr
    assert {path: path.read_bytes() for path in before} == before


def test_two_results_do_not_share_a_file(bps, folder):
    said = bps("forecast", "m", "log.csv", "--out", "next.csv", "--finishes", "next.csv", expect=2).stderr
    assert "Give --out and --finishes a file each" in said


def test_an_earlier_result_is_replaced_also_inside_a_models_folder(bps, folder):
    for cases in (1, 2):
        bps("simulate", "m", "--cases", cases, "--out", "m/run.csv")
    assert bps_core.read_log("m/run.csv")["case_id"].nunique() == 2
