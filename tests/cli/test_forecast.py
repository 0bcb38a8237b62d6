import html
import json
import subprocess
import sys
from dataclasses import replace

import pandas as pd
import pytest
from openpyxl import load_workbook

import bps_core
from bps_core.airflow.hosting.database import ensure_database
from bps_core.airflow.hosting.environment import airflow_environment
from bps_core.airflow.hosting.launch import run_study
from bps_core.base.clock import HOUR
from bps_core.model.distribution import exponential
from bps_core.model.fidelity import Fidelity
from bps_core.model.model import Resource
from bps_core.studies.forecast.files import write_finishes
from bps_core.tracking.record import Record
from tests.builders import model

AT = "2025-01-08T12:00+00:00"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A model, a whole log of it, and the cases of that log which are ongoing at noon on Wednesday."""
    folder = tmp_path_factory.mktemp("forecast")
    team = [Resource(name, name) for name in "RST"]
    line = model("start A timer1 B end", exponential(HOUR), team, timers={"timer1": exponential(8 * HOUR)})
    bps_core.save_model(line, folder / "model")
    log = bps_core.simulate(line, cases=120)
    cases = log.groupby("case_id")
    ongoing = log[(cases["start_time"].transform("min") <= AT) & (cases["end_time"].transform("max") > AT)]
    seen = ongoing[ongoing["start_time"] <= AT]
    for name, part in {
        "all": log,
        "whole": ongoing,
        "seen": seen.assign(end_time=seen["end_time"].where(seen["end_time"] <= AT)),
    }.items():
        bps_core.write_log(part, folder / f"{name}.csv")
    return folder


def test_what_the_log_records_after_the_cut_changes_nothing(bps, folder):
    for name in ("whole", "seen"):
        bps("forecast", folder / "model", folder / f"{name}.csv", "--at", AT, "--out", folder / f"{name}-on.csv")
    assert (folder / "whole-on.csv").read_text() == (folder / "seen-on.csv").read_text()
    from_python = bps_core.forecast(
        bps_core.load_model(folder / "model"), bps_core.read_log(folder / "seen.csv"), at=AT
    )
    pd.testing.assert_frame_equal(from_python, bps_core.read_log(folder / "seen-on.csv"))


def test_runs_give_finish_times_a_report_and_the_state(bps, folder):
    options = ["--at", AT, "--horizon", "2d", "--runs", 40, "--deadline", "12h", "--state", folder / "state.json"]
    result = bps(
        "forecast", folder / "model", folder / "seen.csv", *options, "--out", folder / "next.csv", "--json"
    ).json
    ongoing = set(bps_core.read_log(folder / "seen.csv")["case_id"])
    table = pd.read_csv(result["finishes"], dtype={"case_id": "str"})
    assert (
        set(table["case_id"])
        == ongoing
        == {case["id"] for case in json.loads((folder / "state.json").read_text())["cases"]}
    )
    assert table["finish_median"].between(table["finish_low"], table["finish_high"]).all()
    assert 0 < result["expected_misses"] == pytest.approx(table["miss_chance"].sum())
    assert (folder / "next-report.html").read_text().count("data:image/png") == 4


def test_a_short_last_period_gets_a_remark(bps, folder):
    command = ["forecast", folder / "model", folder / "seen.csv", "--runs", 5, "--every", "1w", "--horizon"]
    assert "cuts the last period to 3.0 d, where the others have 7.0 d" in bps(*command, "10d").stdout
    assert "last period" not in bps(*command, "2w").stdout + bps(*command, "3d").stdout


@pytest.mark.parametrize(
    ("name", "read"),
    [
        ("f.xlsx", pd.read_excel),
        ("f.parquet", pd.read_parquet),
        ("f.json", pd.read_json),
        ("f.tsv", pd.read_table),
        ("f.csv.gz", pd.read_csv),
    ],
)
def test_finish_times_are_written_as_their_name_says(folder, tmp_path, name, read):
    loaded, log = bps_core.load_model(folder / "model"), bps_core.read_log(folder / "seen.csv")
    cases = bps_core.forecast_finishes(loaded, log, at=AT, runs=5, deadline="12h")
    write_finishes(cases, tmp_path / name)
    table = read(tmp_path / name)
    assert table["case_id"].astype("str").tolist() == cases["case_id"].tolist()
    assert pd.to_datetime(table["finish_median"]).tolist() == cases["finish_median"].tolist()
    assert table["miss_chance"].tolist() == pytest.approx(cases["miss_chance"].tolist())


def test_no_id_becomes_a_formula(tmp_path):
    cases = pd.DataFrame({"case_id": ["=1+1"]})
    for name in ("f.csv", "f.xlsx"):
        write_finishes(cases, tmp_path / name)
    assert (tmp_path / "f.csv").read_text().split() == ["case_id", "'=1+1"]
    cell = load_workbook(tmp_path / "f.xlsx").active["A2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")


def test_every_answer_repeats_the_doubts_of_the_model(bps, folder, tmp_path, caplog):
    doubtful = replace(bps_core.load_model(folder / "model"), caveats={"durations": "The log has no start times."})
    doubtful = replace(doubtful, fidelity=Fidelity("poor", 3.0))
    bps_core.save_model(doubtful, tmp_path / "model")
    command = ["forecast", tmp_path / "model", folder / "seen.csv", "--out", tmp_path / "next.csv"]
    assert bps(*command, "--json").json["doubts"] == doubtful.doubts()
    for text, remarks in ((bps(*command).stdout, 2), (bps(*command, "--runs", 3).stdout, 3)):  # one is on the totals
        assert text.startswith("Do not rely on this forecast: the model's cases take 3.00 times as long")
        assert f"{remarks} more remarks" in text
    report = html.unescape((tmp_path / "next-report.html").read_text())
    bps_core.forecast(doubtful, bps_core.read_log(folder / "seen.csv"))
    assert len(doubtful.doubts()) == 2
    assert all(text.count(doubt) == 1 for text in (report, caplog.text) for doubt in doubtful.doubts())


def test_a_scenario_changes_a_forecast_and_a_simulation(bps, folder):
    (folder / "away.yaml").write_text("changes:\n  - {resources: '*', remove: all, until: 1d}\n")
    options = ["--scenario", folder / "away.yaml", "--out", folder / "away.csv"]
    bps("forecast", folder / "model", folder / "seen.csv", "--at", AT, *options)
    starts = bps_core.read_log(folder / "away.csv")["start_time"]
    assert starts[starts > AT].min() == pd.Timestamp(AT) + pd.Timedelta(days=1)
    bps("simulate", folder / "model", "--cases", 5, "--start", AT, *options)
    assert bps_core.read_log(folder / "away.csv")["start_time"].min() == pd.Timestamp(AT) + pd.Timedelta(days=1)


def test_a_roster_says_who_works_when(bps, folder, tmp_path):
    (tmp_path / "roster.csv").write_text(
        f"resource,start,end\nR,{AT},2025-01-08T13:00Z\nR,2025-01-09T09:00Z,2025-01-20T00:00Z\n"
    )
    options = ["--at", AT, "--horizon", "1d", "--roster", tmp_path / "roster.csv", "--out", tmp_path / "next.csv"]
    bps("forecast", folder / "model", folder / "seen.csv", *options)
    log = bps_core.read_log(tmp_path / "next.csv")
    later = log[log["start_time"] > AT]
    assert set(later["resource"]) == {"R"}
    assert not later["start_time"].between("2025-01-08T13:00Z", "2025-01-09T08:59Z").any()


def test_finished_cases_stay_as_recorded_and_are_counted(bps, folder):
    done = bps("forecast", folder / "model", folder / "all.csv", "--at", AT, "--out", folder / "all-on.csv", "--json")
    assert "--with-finished" in done.stderr
    assert (
        done.json["ongoing_cases"] - done.json["untidy"]["ended_cases"]
        == bps_core.read_log(folder / "seen.csv")["case_id"].nunique()
    )


@pytest.mark.parametrize(
    ("option", "value", "message"),
    [
        ("--at", "2020-01-01", "No case has begun"),
        ("--horizon", "20", "not a duration"),
        ("--deadline", "soon", "not a time"),
        ("--runs", 100_000_000, "at most 100,000"),
        ("--finishes", "finishes.xes", "cannot be written as .xes"),
    ],
)
def test_a_bad_option_writes_nothing(bps, folder, option, value, message):
    done = bps("forecast", folder / "model", folder / "seen.csv", option, value, "--out", folder / "bad.csv", expect=2)
    assert message in done.stderr
    assert not (folder / "bad.csv").exists()


def test_the_dag_takes_its_parameters_from_a_variable_and_records_the_forecast(folder):
    settings = {"model": str(folder / "model"), "log": str(folder / "seen.csv"), "at": AT, "runs": 5}
    ensure_database(folder / "setup.log")
    command = [sys.executable, "-m", "airflow", "variables", "set", "bps_forecast", json.dumps(settings)]
    subprocess.run(command, env=airflow_environment(), check=True)
    study = run_study("forecast", {})
    assert study.failure is None
    job = Record(study.result["rows"][0]["run_id"])
    assert job.metrics["ongoing_cases"] == bps_core.read_log(folder / "seen.csv")["case_id"].nunique()
    assert all(job.has(name) for name in ("continuation.csv.gz", "finishes.csv", "state.json", "outlook.json"))
