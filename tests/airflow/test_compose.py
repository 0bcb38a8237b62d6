"""What can be told of docker-compose.yaml without starting it."""

import subprocess
import sys

import pytest
import yaml
from cryptography.fernet import Fernet

from tests.services.cluster import COMPOSE, generated_secrets, interpolated


@pytest.fixture
def secrets(tmp_path):
    return generated_secrets(tmp_path)


def test_it_fits_the_compose_schema():
    command = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec", COMPOSE]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def test_no_secret_has_a_default(secrets, tmp_path):
    assert (tmp_path / ".env").stat().st_mode & 0o077 == 0
    Fernet(secrets["BPS_FERNET_KEY"])
    for name in secrets:
        assert f"${{{name}:-" not in COMPOSE.read_text()
        with pytest.raises(KeyError, match=name):
            interpolated(COMPOSE.read_text(), {other: secrets[other] for other in secrets if other != name})


def test_servers_are_checked_and_published_on_loopback_only(secrets):
    services = yaml.safe_load(interpolated(COMPOSE.read_text(), secrets))["services"]
    assert {name for name, service in services.items() if "healthcheck" not in service} == {"migrate"}
    assert {port.split(":")[0] for service in services.values() for port in service.get("ports", [])} == {"127.0.0.1"}


def test_a_task_may_wait_a_month_for_a_worker(secrets):
    settings = yaml.safe_load(interpolated(COMPOSE.read_text(), secrets))["services"]["scheduler"]["environment"]
    timeout, retries = (
        f"AIRFLOW__SCHEDULER__{name}" for name in ("TASK_QUEUED_TIMEOUT", "NUM_STUCK_IN_QUEUED_RETRIES")
    )
    assert int(settings[timeout]) * int(settings[retries]) > 31 * 86400
