"""What `bps up` and `bps run` refuse before they start anything, and how a command finds its earlier study."""

import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from bps_core.airflow.hosting.tickets import ticket_for
from bps_core.datasets import SAMPLE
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


class AirPlay(BaseHTTPRequestHandler):
    def do_POST(self):
        self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.send_response(403)
        self.end_headers()


def test_a_bare_refusal_is_not_taken_for_a_lack_of_rights(bps, monkeypatch):
    with HTTPServer(("127.0.0.1", 0), AirPlay) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://127.0.0.1:{server.server_port}")
        said = bps(*COMPARE, expect=2).stderr
        server.shutdown()
    assert "is not MLflow" in said and "AirPlay" in said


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


@pytest.mark.parametrize(
    ("uri", "message"),
    [
        ("file:{}/mlruns", "no longer keeps its records in a plain folder"),
        ("{}/mlruns", "no longer keeps its records in a plain folder"),
        ("sqlight:///{}/mlflow.db", "cannot open this store"),
        ("sqlite:///{}/notes.txt", "not a database"),
    ],
)
def test_a_store_that_mlflow_cannot_open_is_named_by_every_command(bps, monkeypatch, tmp_path, uri, message):
    (tmp_path / "notes.txt").write_text("These are notes, and no database." * 9)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", uri.format(tmp_path))
    up = ["up", *(word for pair in zip(["--port", "--mlflow-port"], free_ports(2), strict=True) for word in pair)]
    for command in (COMPARE, up, ["prune"], ["simulate", "models:/shop/1", "--cases", 1, "--out", tmp_path / "a.csv"]):
        said = bps(*command, expect=2).stderr
        assert message in said and "MLFLOW_TRACKING_URI" in said


def test_a_password_in_the_address_is_not_shown(bps, monkeypatch, deaf_address):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", deaf_address.replace("//", "//ann:secret@"))
    assert "//ann:***@127" in bps("prune", expect=2).stderr


def test_a_home_that_cannot_be_written_to_is_named(bps, monkeypatch, tmp_path):
    (tmp_path / "file").touch()
    monkeypatch.setenv("BPS_HOME", str(tmp_path / "file/home"))
    for command in (COMPARE, ["up"], ["prune"]):
        assert "Set BPS_HOME to a folder" in bps(*command, expect=2).stderr


@pytest.mark.parametrize("name", ["a?b", "a%20b"])
def test_a_home_whose_databases_would_land_elsewhere_is_refused(bps, monkeypatch, tmp_path, name):
    monkeypatch.setenv("BPS_HOME", str(tmp_path / name))
    assert "Use another BPS_HOME" in bps(*COMPARE, expect=2).stderr
    assert list(tmp_path.iterdir()) == []
