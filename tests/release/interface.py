"""What a release promises to programs. Run on a release's checkout, this prints its `interface.json`."""

import inspect
import json
import os
import runpy
import subprocess
import sys
import tempfile
from pathlib import Path

import click

import bps_core
from bps_core.cli import main


def commands(group=main, prefix=()):
    """For each command, its arguments and flags with their defaults."""
    found = {}
    for name in group.list_commands(None):
        command = group.get_command(None, name)
        if isinstance(command, click.Group):
            found |= commands(command, (*prefix, name))
        else:
            found[" ".join((*prefix, name))] = {
                flag: {"required": each.required, "multiple": each.multiple, "default": _plain(each.default)}
                for each in command.params
                for flag in each.opts
            }
    return found


def python_names():
    """For each function, its parameters in order, with their kinds and defaults."""
    return {
        name: [
            [each.name, each.kind.name, repr(each.default)]
            for each in inspect.signature(getattr(bps_core, name)).parameters.values()
        ]
        for name in bps_core.__all__
        if inspect.isfunction(getattr(bps_core, name))
    }


def dags():
    """For each DAG, its parameters with their defaults. In a process of its own, since Airflow takes over logging."""
    with tempfile.TemporaryDirectory() as home:
        environment = os.environ | {"AIRFLOW_HOME": home}
        printed = subprocess.run([sys.executable, __file__, "dags"], env=environment, capture_output=True, check=True)
    return json.loads(printed.stdout.splitlines()[-1])


def json_keys(run, folder, sample):
    """The keys that each command on local files prints. `run` gives what a command prints with `--json`."""
    model, log = folder / "model", folder / "log.csv"
    lines = {
        "inspect": ["inspect", sample],
        "discover": ["discover", sample, "--variant", "naive-crisp", "--out", model],
        "simulate": ["simulate", model, "--cases", 50, "--out", log],
        "score": ["score", sample, log, "--similarities"],
        "forecast": ["forecast", model, sample, "--with-finished", "--at", "2025-02-03T12:00", "--deadline", "5d"],
        "multitasking": ["multitasking", sample],
        "add-multitasking": ["add-multitasking", sample, "--shift", 0.1, "--out", folder / "shifted.csv"],
        "datasets list": ["datasets", "list"],
    }
    lines["forecast"] += ["--runs", 3, "--out", folder / "next.csv"]
    return {name: _keys(run(*line, "--json")) for name, line in lines.items()}


def _keys(printed):
    rows = (value[0] for value in printed.values() if isinstance(value, list) and value and isinstance(value[0], dict))
    return sorted({*printed, *(f"[].{key}" for row in rows for key in row)})


def _plain(value):
    return value if isinstance(value, str | int | float) else None


def _dags_here():
    from airflow.sdk import DAG

    files = sorted((Path(bps_core.__file__).parents[1] / "dags").glob("*.py"))
    found = [each for file in files for each in runpy.run_path(str(file)).values() if isinstance(each, DAG)]
    return {dag.dag_id: {name: dag.params.get_param(name).dump()["value"] for name in dag.params} for dag in found}


def _printed(*arguments):
    return json.loads(subprocess.check_output([sys.executable, "-m", "bps_core", *map(str, arguments)]))


if __name__ == "__main__" and sys.argv[1:] == ["dags"]:
    print(json.dumps(_dags_here()))
elif __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        keys = json_keys(_printed, Path(scratch), Path(bps_core.__file__).parent / "datasets/sample.csv.gz")
    print(json.dumps({"commands": commands(), "python": python_names(), "dags": dags(), "json": keys}))
