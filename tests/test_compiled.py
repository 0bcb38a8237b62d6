import os
import subprocess
import sys

import pytest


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


def test_the_engine_with_bounds_checks_does_not_take_its_code_from_the_cache_of_the_usual_one(tmp_path):
    (tmp_path / "one.py").write_text(
        "from bps_core.base.compiled import kernel\n@kernel\ndef second(values):\n    return values[1]\n"
    )
    command = [sys.executable, "-c", "import numpy, one; one.second(numpy.zeros(2)[:1])"]
    usual, checked = (
        subprocess.run(command, cwd=tmp_path, env=os.environ | {"NUMBA_BOUNDSCHECK": flag}, capture_output=True)
        for flag in "01"
    )
    assert usual.returncode == 0 and b"IndexError" in checked.stderr
