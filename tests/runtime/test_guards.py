"""What `bps up` and `bps run` refuse before they start anything, and how a command finds its earlier study."""

import socket

import pytest

from bps_core.datasets import SAMPLE
from bps_core.runtime.tickets import ticket_for
from bps_core.studies.inputs import UserFile, with_checksums
from tests.services.processes import free_ports

COMPARE = ["run", "compare", "--log", SAMPLE]


@pytest.fixture
def deaf_address():
    """A port that is ours, and on which nothing listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"http://127.0.0.1:{held.getsockname()[1]}"


@pytest.mark.parametrize(("taken", "other"), [("--port", "--mlflow-port"), ("--mlflow-port", "--port")])
def test_a_port_in_use_is_named_with_its_option(bps, taken, other):
    with socket.create_server(("127.0.0.1", 0)) as server:
        port = server.getsockname()[1]
        message = bps("up", taken, port, other, *free_ports(1), expect=2).stderr
    assert f"Port {port} cannot be used: address already in use. Choose another with {taken}." in message


def test_a_remote_airflow_needs_an_address_a_login_and_an_mlflow_server(bps, monkeypatch, deaf_address):
    assert "is not an address" in bps(*COMPARE, "--airflow", "localhost", expect=2).stderr
    assert "BPS_AIRFLOW_PASSWORD" in bps(*COMPARE, "--airflow", deaf_address, expect=2).stderr
    monkeypatch.setenv("BPS_AIRFLOW_PASSWORD", "secret")
    assert "Set MLFLOW_TRACKING_URI" in bps(*COMPARE, "--airflow", deaf_address, expect=2).stderr


def test_an_mlflow_that_does_not_answer_is_named(bps, monkeypatch, deaf_address):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", deaf_address)
    assert f"{deaf_address}: no MLflow server answers" in bps(*COMPARE, expect=2).stderr


def test_a_ticket_is_kept_until_it_is_given_up_and_never_shared():
    with ticket_for("request") as first, ticket_for("request") as meanwhile:
        assert first.key != meanwhile.key
    with ticket_for("request") as again:
        assert (again.key, again.resumed) == (first.key, True)
        again.give_up()
    with ticket_for("request") as later:
        assert later.key != first.key


def test_a_changed_file_makes_another_request(tmp_path):
    log = tmp_path / "log.csv"
    params = {"config": {"datasets": [{"log": UserFile(log)}]}}
    log.write_text("before")
    before = with_checksums(params)
    assert with_checksums(params) == before
    log.write_text("after")
    assert with_checksums(params) != before
