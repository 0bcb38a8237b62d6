"""A command that loads only what it needs starts quickly."""

import os

import pytest

import bps_core
from bps_core.datasets import SAMPLE
from tests.builders import model

ORCHESTRATION = {"airflow", "mlflow"}
DISCOVERY_AND_REPORTS = {"bayes_opt", "matplotlib", "pm4py", "sklearn"}
NUMERICS = {"numba", "numpy", "pandas", "pyarrow", "scipy"}


@pytest.fixture
def imported_by(bps_process):
    def packages(*arguments):
        trace = bps_process(*arguments, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}).stderr
        names = {line.split("|")[-1].strip().split(".")[0] for line in trace.splitlines()}
        assert "click" in names
        return names

    return packages


@pytest.mark.parametrize("command", ["--help", "run compare --help"])
def test_help_imports_no_heavy_library(imported_by, command):
    assert imported_by(*command.split()) & (ORCHESTRATION | DISCOVERY_AND_REPORTS | NUMERICS) == set()


def test_scoring_imports_only_numerics(imported_by):
    assert imported_by("score", SAMPLE, SAMPLE) & (ORCHESTRATION | DISCOVERY_AND_REPORTS) == set()


def test_simulating_imports_only_numerics(imported_by, tmp_path):
    bps_core.save_model(model("start A end"), tmp_path / "model")
    imported = imported_by("simulate", tmp_path / "model", "--cases", 5, "--out", tmp_path / "log.csv")
    assert imported & (ORCHESTRATION | DISCOVERY_AND_REPORTS) == set()
