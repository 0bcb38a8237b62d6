"""bps as users get it. To save minutes, the new environment borrows the dependencies of this one."""

import json
import os
import secrets
import shutil
import site
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path
from urllib.parse import quote

import httpx
import pytest

from bps_core.airflow.hosting.rest import Airflow
from bps_core.airflow.hosting.servers import answers
from bps_core.tracking import registry
from bps_core.tracking.record import Record
from tests.services.processes import PATIENCE, Running, free_ports, until

PROJECT = Path(__file__).parents[2]
EXAMPLE = PROJECT / "docs/examples/orders_dag.py"
SAMPLE = "datasets/sample.csv.gz"


def pip(*arguments):
    subprocess.run([sys.executable, "-m", "pip", "--quiet", *map(str, arguments)], check=True)


def install(source, environment):
    """Gives the installed package's folder."""
    venv.create(environment, symlinks=True)
    pip("--python", environment / "bin/python", "install", "--no-deps", source)
    packages = Path(sysconfig.get_path("purelib", "venv", {"base": str(environment)}))
    # Python does not follow the .pth files of a folder added this way, so the checkout stays out of reach.
    (packages / "dependencies.pth").write_text("\n".join(site.getsitepackages()))
    return packages / "bps_core"


def test_an_install_from_git_has_the_dags_the_plugin_and_the_sample(tmp_path):
    if not (PROJECT / ".git").exists():
        pytest.skip("needs a git checkout")
    installed = install(f"git+{PROJECT.as_uri()}", tmp_path)
    assert all((installed / each).exists() for each in ("dags/compare.py", "../bps_plugin.py", SAMPLE))


@pytest.fixture(scope="module")
def from_wheel(tmp_path_factory):
    """A new environment, and the folder of the package in it."""
    folder = tmp_path_factory.mktemp("wheel")
    pip("wheel", "--no-deps", "--wheel-dir", folder, PROJECT)
    return folder / "environment", install(next(folder.glob("*.whl")), folder / "environment")


def test_an_installed_wheel_compares_and_explores_in_another_folder(from_wheel, tmp_path):
    (environment, installed), elsewhere = from_wheel, tmp_path / "elsewhere"
    elsewhere.mkdir()
    sample = installed / SAMPLE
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
    assert {row["variant"] for row in result["rows"]} == {"history", "recent", "replay", "naive-crisp"}
    report = Path(result["report"]).read_text()
    assert "data:image/png" in report and report.count('class="activity"') == 7
    command = [environment / "bin/bps", "explore", sample, "--port", 0, "--no-browser"]
    server = Running(command, tmp_path, cwd=elsewhere, env=outside)
    try:
        server.until_it_says("ready")
        assert "Which column is what" in httpx.get(server.stdout.strip(), trust_env=False, timeout=PATIENCE).text
    finally:
        server.kill()
    assert list(elsewhere.iterdir()) == []


@pytest.fixture
def own_airflow(from_wheel, tmp_path):
    """An Airflow that knows nothing of bps but what the manual says: its wheel, its bundle and the example's DAG."""
    page = (PROJECT / "docs/how-to/own-airflow.md").read_text()
    (tmp_path / "airflow.cfg").write_text(page.partition("```ini\n")[2].partition("```")[0])
    (tmp_path / "passwords.json").write_text('{"admin": "secret"}')
    (tmp_path / "dags").mkdir()
    shutil.copy(EXAMPLE, tmp_path / "dags")
    (port,) = free_ports(1)
    settings = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"} | {
        "AIRFLOW_HOME": str(tmp_path),
        "AIRFLOW__API__HOST": "127.0.0.1",
        "AIRFLOW__API__PORT": str(port),
        "AIRFLOW__API__SECRET_KEY": secrets.token_hex(),
        "AIRFLOW__API_AUTH__JWT_SECRET": secrets.token_hex(64),
        "AIRFLOW__CORE__EXECUTION_API_SERVER_URL": f"http://127.0.0.1:{port}/execution/",
        "AIRFLOW__CORE__HOSTNAME_CALLABLE": "bps_core.airflow.hosting.environment.loopback_name",
        "AIRFLOW__CORE__LOAD_EXAMPLES": "False",
        "AIRFLOW__CORE__PARALLELISM": "1",
        "AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_PASSWORDS_FILE": str(tmp_path / "passwords.json"),
        "AIRFLOW__WORKERS__EXECUTION_API_TIMEOUT": "60",
    }
    airflow = [from_wheel[0] / "bin/python", "-m", "airflow"]
    subprocess.run([*airflow, "db", "migrate"], env=settings, cwd=tmp_path, check=True, capture_output=True)
    commands = (["api-server"], ["scheduler", "--skip-serve-logs"], ["dag-processor"])
    servers = [Running([*airflow, *command], tmp_path, env=settings, cwd=tmp_path) for command in commands]
    try:
        until(lambda: answers(f"http://127.0.0.1:{port}/api/v2/version"), "the API server", pause=1)
        yield Airflow(f"http://127.0.0.1:{port}", password="secret")
    finally:
        for server in servers:
            server.kill()


def test_the_manuals_dag_runs_under_a_users_scheduler_when_its_asset_is_updated(own_airflow, from_wheel):
    airflow = own_airflow
    assert len(EXAMPLE.read_text().splitlines()) < 40
    until(lambda: airflow.find("dags/orders_models") and airflow.find("dags/bps-nightly"), "the DAGs", pause=1)
    assert airflow.find("dags/bps-nightly")["is_paused"] and airflow.find("dags/nightly") is None
    assert "bps" in [provider["package_name"] for provider in airflow.items("providers", "providers")]
    assert "bps" in [plugin["name"] for plugin in airflow.items("plugins", "plugins")]

    airflow.send("POST", "variables", json={"key": "orders_log", "value": str(from_wheel[1] / SAMPLE)})
    airflow.send("PATCH", "dags/orders_models", json={"is_paused": False})
    (asset,) = airflow.find("assets?name_pattern=orders")["assets"]
    airflow.send("POST", "assets/events", json={"asset_id": asset["id"]})

    def ended():
        return [run for run in airflow.items("dags/orders_models/dagRuns", "dag_runs") if run["end_date"]]

    (run,) = until(ended, "the run to end", pause=1)
    assert (run["run_type"], run["state"]) == ("asset_triggered", "success")
    tasks = f"dags/orders_models/dagRuns/{quote(run['dag_run_id'])}/taskInstances"
    best = airflow.find(f"{tasks}/best_variant/xcomEntries/return_value")["value"]
    study = Record(airflow.find(f"{tasks}/report/xcomEntries/return_value")["value"])
    scores = {job.variant: job.metrics["red"] for job in study.children() if job.variant in ("crisp", "contextual")}
    assert len(scores) == 2 and best == min(scores, key=scores.get) == registry.champion("orders").job.variant
