import os
import subprocess
import sys

import pytest

# A command with two stages of work, a warning on the way and a result.
COMMAND = """
import logging, time
from bps_core.base.progress import progress
from bps_core.cli.group import main
from bps_core.cli.options import show

@main.command()
def slow():
    progress("Reading [bold]")
    for done in range(3):
        progress("Tuning", done, 3)
        time.sleep(0.15)
    logging.getLogger("bps_core").warning("Mind [the] gap")
    show({"answer": 42}, True, "")

main(["slow"])
"""


def test_a_pipe_gets_no_bar():
    done = subprocess.run([sys.executable, "-c", COMMAND], capture_output=True, text=True, check=True)
    assert done.stderr == "Warning: Mind [the] gap\n"


def test_a_terminal_gets_the_bar_and_a_pipe_beside_it_only_the_result():
    ours, theirs = pytest.importorskip("pty").openpty()
    settings = os.environ | {"TERM": "xterm", "COLUMNS": "100"}
    done = subprocess.run([sys.executable, "-c", COMMAND], stdout=subprocess.PIPE, stderr=theirs, env=settings)
    shown = os.read(ours, 1 << 16).decode(errors="replace")
    os.close(ours), os.close(theirs)
    assert done.stdout.split() == [b"{", b'"answer":', b"42", b"}"]
    for text in ("Reading [bold]", "Tuning", "2/3", "Warning: Mind [the] gap"):
        assert text in shown
