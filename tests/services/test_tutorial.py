"""The tutorial for researchers, word for word."""

import os
import re
import subprocess
import sysconfig
from pathlib import Path

import pandas as pd

PAGE = (Path(__file__).parents[2] / "docs/researchers.md").read_text()


def test_it_goes_from_a_part_file_to_a_table_and_a_rerun(tmp_path):
    (tmp_path / "mine.py").write_text(*re.findall(r"```python\n(.*?)```", PAGE, re.S))
    script = "".join(re.findall(r"```sh\n(.*?)```", PAGE, re.S))
    settings = os.environ | {"PATH": os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])}
    command = ["bash", "-eo", "pipefail", "-c", script]
    done = subprocess.run(command, cwd=tmp_path, env=settings, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert re.search(r"^mine:threshold=0.8,naive-crisp,.*,(better|worse|cannot tell)$", done.stdout, re.M)
    assert "mine:threshold=0.5 &" in (tmp_path / "tables/leaderboard.tex").read_text()
    assert (
        len(pd.read_csv(tmp_path / "results.csv").query("variant == 'mine:threshold=0.2' and distance == 'red'")) == 30
    )
    assert re.search(r"Restored \S+/mine.py", done.stderr) and not (tmp_path / "mine.py").exists()
    assert "The environment is the same.\nThe scores are the same." in done.stdout
