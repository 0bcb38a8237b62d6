"""Methods in files: what they are given, what may be run, and what their authors are told."""

import runpy
import sys
import zipfile

import psutil
import pytest

from bps_core.base.errors import InputError
from bps_core.evaluation.entrants import BuiltIn
from bps_core.evaluation.files import entrant_of
from bps_core.evaluation.protocol import Protocol
from bps_core.evaluation.scoring import Scorer, evaluate
from bps_core.evaluation.splits import split_log
from bps_core.methods.catalogue import find_method, permit
from bps_core.methods.environment import Needs, interpreter
from bps_core.methods.process import KEPT_OUTPUT, Traces, running
from tests.builders import traces

PROTOCOL = Protocol(runs=1)
(SPLIT,) = split_log(traces(*["AB"] * 8), PROTOCOL).splits


def means_of(process):
    return evaluate(
        entrant_of(process, {}, BuiltIn(())), SPLIT, Scorer(SPLIT, PROTOCOL), PROTOCOL
    ).scored.measured.means


def scored(folder, body, header="", left=None):
    file = folder / "mine.py"
    file.write_text(f"{header}def fit(train, *, seed):\n    return train\n\ndef simulate(log, **given):\n    {body}\n")
    with running(find_method(permit(file)), 30, left) as process:
        return means_of(process)


def test_a_method_gets_the_frames_of_the_contract_and_no_secret(tmp_path, monkeypatch):
    for name in ("PGPASSWORD", "AWS_SECRET_ACCESS_KEY", "MY_LICENCE"):
        monkeypatch.setenv(name, "hush")
    monkeypatch.setenv("BPS_METHOD_VARIABLES", "MY_LICENCE")
    checks = [
        "list(log) == ['case_id', 'activity', 'resource', 'start_time', 'end_time', 'open']",
        "log.start_time.dt.tz and given['start'].tz and log.open.dtype == bool",
        "list(given['arrivals']) == ['case_id', 'start_time'] and given['cases'] == 4",
        "[name for name, value in os.environ.items() if value == 'hush'] == ['MY_LICENCE']",
    ]
    assert scored(tmp_path, f"assert {' and '.join(checks)}; return log", "import os\n")["ctd"] == 0


@pytest.mark.parametrize(
    ("body", "header", "said"),
    [
        ("return 1 / 0", "", "mine.py: simulate raised ZeroDivisionError at line 5"),
        ("return log.iloc[:2]", "", "it has 1 case. Make 4"),
        ("return log.assign(end_time=None)", "", "has no end_time"),
        ("return log", "SETTINGS = {'kernel': ('box', 'bell')}\n", r"kernel is \('box', 'bell'\). Give a rising range"),
    ],
)
def test_an_author_is_told_what_to_mend(tmp_path, body, header, said):
    with pytest.raises(InputError, match=said):
        scored(tmp_path, body, header)


def test_a_method_may_spawn_a_pool_and_flood_its_output_and_all_that_it_starts_ends_with_it(tmp_path):
    (tmp_path / "helper.py").write_text("TWO = 2\n")
    header = "import multiprocessing, subprocess, helper\ndef double(x):\n    return helper.TWO * x\n"
    pool = "assert multiprocessing.get_context('spawn').Pool(1).map(double, [2]) == [4]"
    orphan = f"subprocess.run('sleep 99 & echo $! > {tmp_path}/pid', shell=True, start_new_session=True, env={{}})"
    scored(tmp_path, f"{pool}; {orphan}; print('x' * 30_000_000, 'done'); return log", header, left := Traces())
    assert len(left.output) == KEPT_OUTPUT and b"x done" in left.output[-1000:]
    assert left.imports == {str(tmp_path / name) for name in ("mine.py", "helper.py")}
    pid = int((tmp_path / "pid").read_text())
    assert not psutil.pid_exists(pid) or psutil.Process(pid).status() == psutil.STATUS_ZOMBIE


def test_a_server_runs_only_what_its_operator_or_its_user_gave_it(tmp_path, monkeypatch):
    (file := tmp_path / "mine.py").write_text("# one")
    for from_a_form in (str(file), "mine.py", "../mine", "runs:/1/mine.py"):
        with pytest.raises(InputError, match="BPS_METHODS_DIR"):
            find_method(from_a_form)
    reference = permit(file)
    assert find_method(reference).file == file

    monkeypatch.setenv("BPS_HOME", str(tmp_path / "another machine"))
    with pytest.raises(InputError, match="only the methods of its operator"):
        find_method(reference)
    monkeypatch.setenv("BPS_METHODS_DIR", str(tmp_path))
    assert find_method(reference).file == find_method("mine").file == file
    file.write_text("# two")
    with pytest.raises(InputError, match="no such file with that content"):
        find_method(reference)


def test_an_installed_package_offers_a_method(tmp_path, monkeypatch):
    (info := tmp_path / "offered-1.2.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: offered\nVersion: 1.2\n")
    (info / "entry_points.txt").write_text("[bps.methods]\nechoes = offered_method\n")
    (tmp_path / "offered_method.py").write_text("fit = lambda train, seed: train\nsimulate = lambda log, **_: log\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with running(find_method("echoes"), 30) as process:
        assert means_of(process)["ngd2"] == 0


def test_a_header_is_read_and_nothing_is_installed_offline(tmp_path):
    assert "simod==5.2.1" in Needs.of(find_method("simod").file).dependencies
    with pytest.raises(InputError, match=r"prosit has to install prosit-pm==1\.0\.4.*BPS_OFFLINE"):
        running(find_method("prosit"), 30).__enter__()
    with pytest.raises(InputError, match=r"install Python <3.*BPS_OFFLINE"):
        scored(tmp_path, "return log", '# /// script\n# requires-python = "<3"\n# ///\n')
    with pytest.raises(InputError, match="header is wrong"):
        scored(tmp_path, "return log", '# /// script\n# dependencies = ["--index-url x"]\n# ///\n')


def test_an_environment_is_built_as_the_headers_table_for_uv_says(tmp_path, monkeypatch):
    """The package lies only where `tool.uv` points. It is called pandas, so that nothing has to be downloaded."""
    with zipfile.ZipFile(tmp_path / "pandas-99-py3-none-any.whl", "w") as wheel:
        wheel.writestr("pandas-99.dist-info/METADATA", "Metadata-Version: 2.1\nName: pandas\nVersion: 99\n")
        wheel.writestr("pandas-99.dist-info/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n")
        wheel.writestr("pandas-99.dist-info/RECORD", "")
    table = '# [tool.uv.sources]\n# pandas = {path = "pandas-99-py3-none-any.whl"}\n'
    (file := tmp_path / "mine.py").write_text(f'# /// script\n# dependencies = ["pandas"]\n{table}# ///\n')
    monkeypatch.delenv("BPS_OFFLINE")
    monkeypatch.setenv("UV_OFFLINE", "1")
    monkeypatch.setenv("UV_CACHE_DIR", str(tmp_path / "cache"))
    interpreter("mine", needs := Needs.of(file))
    assert needs.libraries() == {"pandas": "99"}


@pytest.mark.skipif(sys.platform == "win32", reason="needs a shell")
def test_a_missing_or_wrong_java_is_named(tmp_path, monkeypatch):
    java_folder = runpy.run_path(str(find_method("simod").file))["java_folder"]
    monkeypatch.delenv("JAVA_HOME", raising=False)
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(RuntimeError, match=r"no Java was found.*openjdk=8"):
        java_folder()
    (java := tmp_path / "java").write_text("#!/bin/sh\necho 'openjdk version \"17.0.2\"' >&2\n")
    java.chmod(0o755)
    with pytest.raises(RuntimeError, match=r"is Java 17\.0\.2"):
        java_folder()
    java.write_text("#!/bin/sh\necho 'openjdk version \"1.8.0_412\"' >&2\n")
    assert java_folder() == tmp_path
