import math
import os
import subprocess
import sys

import pytest

from bps_core.base.compiled import inlined, kernel
from bps_core.engine import ahead
from bps_core.engine.simulator import Simulator
from bps_core.model.state import State
from tests.builders import model


def test_a_cached_kernel_notices_a_change_in_the_file_beside_it_and_in_an_enum(tmp_path):
    (tmp_path / "outer.py").write_text(
        "from bps_core.base.compiled import kernel\nfrom inner import step\n@kernel\ndef run():\n    return step()\n"
    )
    for own, member in ((1, 0), (22, 0), (22, 300)):
        (tmp_path / "kinds.py").write_text(f"from enum import IntEnum\nclass Kind(IntEnum):\n    TASK = {member}\n")
        (tmp_path / "inner.py").write_text(
            "from bps_core.base.compiled import inlined\nfrom kinds import Kind\n"
            f"@inlined\ndef step():\n    return {own} + Kind.TASK.value\n"
        )
        command = [sys.executable, "-c", "import outer; print(outer.run())"]
        assert subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout == f"{own + member}\n"
    assert list(tmp_path.glob("__pycache__/outer.run*.nbi"))


@pytest.mark.parametrize("is_private", [True, False])
def test_with_no_writable_home_a_kernel_is_cached_in_a_private_temporary_folder_or_not_at_all(tmp_path, is_private):
    (tmp_path / "one.py").write_text("from bps_core.base.compiled import kernel\n@kernel\ndef run():\n    return 1\n")
    (tmp_path / "__pycache__").touch()  # not even root can write below a file
    spare = tmp_path / f"bps-cache-{os.getuid()}"
    spare.mkdir()
    spare.chmod(0o700 if is_private else 0o777)
    nowhere = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(tmp_path / "__pycache__"))
    command, environment = [sys.executable, "-c", "import one; print(one.run())"], os.environ | nowhere
    done = subprocess.run(command, cwd=tmp_path, env=environment | {"TMPDIR": str(tmp_path)}, capture_output=True)
    assert done.stdout == b"1\n", done.stderr
    assert any(spare.rglob("one.run*.nbi")) == is_private


def test_the_helper_compiles_the_very_kernels_that_a_run_calls():
    office = model("start A end", open_work=State(0.0, ()))
    Simulator(office).run_cases(1, 0.0, 0)
    assert all(each.signatures == [signature] for each, signature in ahead.signatures().items())


def test_the_foreseen_kernels_are_those_that_discovery_calls():
    script = (
        "import bps_core, bps_core.datasets; from bps_core.base.kernel_cache import FORESEEN;"
        "bps_core.discover(bps_core.read_log(bps_core.datasets.SAMPLE));"
        "print([each.__name__ for each, types in FORESEEN.items() if each.signatures != [types]])"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "[]\n"


def test_of_two_processes_that_want_a_kernel_at_once_only_one_compiles_it(tmp_path):
    (tmp_path / "one.py").write_text("from bps_core.base.compiled import kernel\n@kernel\ndef run():\n    return 1\n")
    script = "import one; print(flush=True); input(); one.run(); print(len(one.run.stats.cache_misses))"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    both = [subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path, **pipes) for _ in range(2)]
    for each in both:
        each.stdout.readline()
    for each in both:
        print(file=each.stdin, flush=True)
    assert sorted(int(each.communicate()[0]) for each in both) == [0, 1]


@inlined
def _extremes(first, second):
    return min(first, second), max(first, second), int(first)


def test_a_step_has_the_extremes_and_the_truncation_of_python():
    in_a_kernel = kernel(lambda first, second: _extremes(first, second))
    for pair in [(-2.7, 3.0), (2.7, -math.inf), (1.0, math.nan), (-3, 2.5), (7, -7)]:
        assert in_a_kernel(*pair) == _extremes.py_func(*pair)
