"""bps as users get it. To save minutes, the new environment borrows the dependencies of this one."""

import json
import os
import site
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import httpx
import pytest

from tests.services.processes import PATIENCE, Running

PROJECT = Path(__file__).parents[2]


def pip(*arguments):
    subprocess.run([sys.executable, "-m", "pip", "--quiet", *map(str, arguments)], check=True)


def wheel(folder):
    pip("wheel", "--no-deps", "--wheel-dir", folder, PROJECT)
    return next(folder.glob("*.whl"))


def git_url(_):
    if not (PROJECT / ".git").exists():
        pytest.skip("needs a git checkout")
    return f"git+{PROJECT.as_uri()}"


@pytest.mark.parametrize("source", [wheel, git_url])
def test_an_installed_bps_compares_in_another_folder(source, tmp_path):
    environment, elsewhere = tmp_path / "environment", tmp_path / "elsewhere"
    venv.create(environment, symlinks=True)
    pip("--python", environment / "bin/python", "install", "--no-deps", source(tmp_path))
    packages = Path(sysconfig.get_path("purelib", "venv", {"base": str(environment)}))
    # Python does not follow the .pth files of a folder added this way, so the checkout stays out of reach.
    (packages / "dependencies.pth").write_text("\n".join(site.getsitepackages()))

    installed = packages / "bps_core"
    for folder in ("dags", "plugins"):
        assert all((installed / folder / file.name).exists() for file in (PROJECT / folder).glob("*.py"))

    elsewhere.mkdir()
    sample = installed / "datasets/sample.csv.gz"
    options = ["--log", sample, "--variant", "naive-crisp", "--runs", "2", "--json"]
    outside = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(
        [environment / "bin/bps", "run", "compare", *options],
        cwd=elsewhere,
        env=outside,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    result = json.loads(done.stdout)
    assert {row["variant"] for row in result["rows"]} == {"history", "recent", "naive-crisp"}
    report = Path(result["report"]).read_text()
    assert "data:image/png" in report and report.count('class="activity"') == 7
    if source is wheel:
        command = [environment / "bin/bps", "explore", sample, "--port", 0, "--no-browser"]
        server = Running(command, tmp_path, cwd=elsewhere, env=outside)
        try:
            server.until_it_says("ready")
            assert "Which column is what" in httpx.get(server.stdout.strip(), trust_env=False, timeout=PATIENCE).text
        finally:
            server.kill()
    assert list(elsewhere.iterdir()) == []


def test_the_manuals_lines_add_bps_to_a_new_airflow_and_can_be_repeated(tmp_path):
    section = (PROJECT / "docs/service.md").read_text().partition("### Adding bps to it")[2]
    _, *lines = section.partition("```sh\n")[2].partition("```")[0].splitlines()  # the first installs bps
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    script = "\n".join([*lines, *(line for line in lines if line.startswith("ln "))])
    subprocess.run(["sh", "-ec", script], env=os.environ | {"AIRFLOW_HOME": str(tmp_path), "PATH": path}, check=True)
    assert (tmp_path / "dags/bps/nightly.py").exists() and (tmp_path / "plugins/bps/bps_plugin.py").exists()
    assert not (tmp_path / "dags/bps/dags").exists()
