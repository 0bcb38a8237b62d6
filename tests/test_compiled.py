import subprocess
import sys


def test_a_cached_kernel_notices_a_change_in_the_file_beside_it(tmp_path):
    (tmp_path / "outer.py").write_text(
        "from bps_core.base.compiled import kernel\nfrom inner import step\n@kernel\ndef run():\n    return step()\n"
    )
    for value in (1, 22):
        (tmp_path / "inner.py").write_text(
            f"from bps_core.base.compiled import inlined\n@inlined\ndef step():\n    return {value}\n"
        )
        command = [sys.executable, "-c", "import outer; print(outer.run())"]
        assert subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout == f"{value}\n"
    assert list(tmp_path.glob("__pycache__/outer.run*.nbi"))
