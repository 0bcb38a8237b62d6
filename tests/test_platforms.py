"""The commands on local files, the API and the page need no Unix, no home folder and no parent process."""

import os
import re
import runpy
import subprocess
import sys
import tomllib
from importlib.metadata import version
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.version import Version

import bps_core
from bps_core.datasets import SAMPLE

PROJECT = Path(bps_core.__file__).parents[1]

# Libraries ask `sys.platform` before they use Unix, so only bps itself is denied it.
BARE_PLATFORM = """
import builtins, importlib, os, pkgutil, signal, sys, types, warnings

import psutil

def without(module, names):
    bare = types.ModuleType(module.__name__)
    vars(bare).update({name: value for name, value in vars(module).items() if name not in names.split()})
    return bare

BARE = {
    "os": without(os, "fork getuid geteuid getgid killpg setsid sched_getaffinity sysconf uname fchmod mkfifo nice"),
    "signal": without(signal, "SIGHUP SIGKILL SIGALRM SIGUSR1 SIGPIPE alarm setitimer"),
    "psutil": without(psutil, "RLIMIT_AS RLIM_INFINITY"),
}

def importing(name, globals=None, locals=None, fromlist=(), level=0, usual=builtins.__import__):
    if (globals or {}).get("__name__", "").startswith("bps_core"):
        if name in ("fcntl", "grp", "posix", "pty", "pwd", "resource", "termios", "airflow", "airflow.sdk"):
            raise ModuleNotFoundError(name)
        if name in BARE:
            return BARE[name]
    return usual(name, globals, locals, fromlist, level)

builtins.__import__ = importing
os.getppid = lambda: 0  # as under `docker exec`
warnings.filterwarnings("error", category=EncodingWarning, module="bps_core")  # Windows does not default to UTF-8

import bps_core
from bps_core.cli import main

for module in pkgutil.walk_packages(bps_core.__path__, "bps_core."):
    if not module.name.startswith(("bps_core.airflow.", "bps_core.__main__")):
        importlib.import_module(module.name)
log = bps_core.read_log(sys.argv[1]).iloc[:300]
bps_core.write_log(log, "log.csv")
for command in sys.argv[2:]:
    print("status", main(command.split(), standalone_mode=False) or 0)
print("red", bps_core.score(log, bps_core.simulate(bps_core.load_model("model"), arrivals=log))["red"])
"""
LOCAL_COMMANDS = [
    "inspect log.csv",
    "discover log.csv --variant crisp --iterations 1 --out model",
    "simulate model --cases 20 --out simulated.xes",
    "score log.csv simulated.xes",
    "forecast model log.csv --at 2025-01-07T12:00 --horizon 2d --runs 3 --out next.csv",
    "multitasking log.csv",
]


def test_local_work_needs_no_unix_and_the_rest_says_that_it_does(tmp_path):
    (tmp_path / "file").touch()
    commands = [*LOCAL_COMMANDS, "run compare --log log.csv", "up"]
    done = subprocess.run(
        [sys.executable, "-X", "warn_default_encoding", "-c", BARE_PLATFORM, SAMPLE, *commands],
        cwd=tmp_path,
        env=os.environ | {"BPS_HOME": str(tmp_path / "file/home")},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert re.findall(r"^status (\d)", done.stdout, re.M) == [*"0" * len(LOCAL_COMMANDS), "2", "2"], done.stderr
    assert done.stderr.count("does not run on Windows") == 2


def declared(name):
    requirements = map(Requirement, tomllib.loads((PROJECT / "pyproject.toml").read_text())["project"]["dependencies"])
    return next(each.specifier for each in requirements if each.name == name)


@pytest.mark.parametrize("name", ["apache-airflow", "mlflow", "numba", "pm4py"])
def test_a_library_whose_private_parts_are_used_is_held_to_the_tested_minor_version(name):
    tested = Version(version(name))
    assert tested in declared(name)
    assert f"{tested.major}.{tested.minor + 1}" not in declared(name)


@pytest.mark.parametrize(("name", "too_old"), [("matplotlib", "3.9.4"), ("gunicorn", "25.0.3")])
def test_versions_that_are_known_to_fail_are_not_allowed(name, too_old):
    assert too_old not in declared(name)


@pytest.mark.parametrize(
    ("machine", "complaint"),
    [
        (((3, 11), "Linux", "x86_64", "2.36"), None),
        (((3, 14), "Darwin", "arm64", "26.1"), None),
        (((3, 15), "Linux", "x86_64", "2.36"), "3.11 to 3.14, and this is 3.15"),
        (((3, 12), "Darwin", "x86_64", "15.2"), "Apple silicon"),
        (((3, 12), "Darwin", "arm64", "14.7"), "macOS 15"),
        (((3, 12), "Linux", "aarch64", ""), "glibc"),
    ],
)
def test_a_machine_without_wheels_is_refused_before_the_install(machine, complaint):
    said = runpy.run_path(str(PROJECT / "tools/supported.py"))["obstacle"](*machine)
    assert complaint in said if complaint else said is None
