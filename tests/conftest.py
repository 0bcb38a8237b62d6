import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

# Seeded, so a failure repeats; no deadline, since the first example may wait for Numba.
settings.register_profile(
    "bps", derandomize=True, deadline=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
settings.load_profile("bps")
# Hypothesis also draws the constants of whichever modules are loaded, so examples would depend on the order of tests.
providers._get_local_constants = providers.Constants


@pytest.fixture(scope="session", autouse=True)
def bps_home(tmp_path_factory):
    """Tests never touch the user's own stores, and download nothing."""
    home = tmp_path_factory.mktemp("home")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("BPS_HOME", str(home))
        patch.delenv("MLFLOW_TRACKING_URI", raising=False)
        patch.setenv("BPS_OFFLINE", "1")
        if "PYTEST_XDIST_WORKER" in os.environ:  # the other cores run tests too
            patch.setenv("BPS_THREADS", "1")
        yield home


@pytest.fixture(scope="module", autouse=True)
def no_lasting_mlflow_address():
    """Talking to a server sets MLflow's global address, which would send later tests there too."""
    yield
    if mlflow := sys.modules.get("mlflow"):
        mlflow.set_tracking_uri(None)


@pytest.fixture(scope="session")
def data():
    """The folder of public logs and models."""
    folder = Path(os.environ.get("BPS_DATA_DIR", "BPS_DATA_DIR is not set"))
    if not (folder / "logs").is_dir():
        pytest.skip("needs the public logs: point BPS_DATA_DIR at them")
    return folder.resolve()


@pytest.fixture(scope="session")
def bps_process():
    """Runs the command as a user would. With `--json`, the result has it as `.json`."""

    def run(*arguments, expect=0, **options):
        command = [sys.executable, "-m", "bps_core", *map(str, arguments)]
        done = subprocess.run(command, capture_output=True, text=True, check=False, **options)
        assert done.returncode == expect, done.stderr
        assert "Traceback" not in done.stderr
        done.json = json.loads(done.stdout) if "--json" in arguments and done.stdout else None
        return done

    return run


@pytest.fixture
def bps():
    """The same inside this process, which is quicker."""
    from click.testing import CliRunner

    from bps_core.cli import main

    def run(*arguments, expect=0):
        done = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
        assert done.exit_code == expect, done.output
        done.json = json.loads(done.stdout) if "--json" in arguments and done.stdout else None
        return done

    return run
