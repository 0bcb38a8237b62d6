"""Downloads, from a server on loopback that stands in for the pinned addresses."""

import gzip
import hashlib
import json
import re
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import urlsplit

import pytest

from bps_core import datasets
from bps_core.base.errors import InputError
from bps_core.choices import LOG_DATASETS

LOG = b"case_id,activity\n1,A\n"
CONTENT = {
    "logs/acr.csv.gz": LOG,
    "models/acr.bpmn": b"<definitions/>",
    "short-term/bpic12/train.csv.gz": gzip.compress(LOG),
    "short-term/bpic12/model.json": b'{"process_model": "/somewhere/else.bpmn", "model_type": "CRISP"}',
}


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(self.path)
        fault = self.server.faults.pop(0) if self.server.faults else None
        content = self.server.files[self.path]
        self.send_response(fault if isinstance(fault, int) else 200)
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write({"cut": content[:5], "garbled": content[::-1]}.get(fault, content))

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch, tmp_path):
    urls = {name: datasets.manifest()[name]["url"] for name in CONTENT}
    pinned = {name: {"url": url, "sha256": hashlib.sha256(CONTENT[name]).hexdigest()} for name, url in urls.items()}
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.files = {urlsplit(url).path: CONTENT[name] for name, url in urls.items()}
        server.requests, server.faults = [], []
        monkeypatch.setattr(datasets, "manifest", lambda: pinned)
        monkeypatch.setenv("BPS_DATA_MIRROR", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("BPS_DATA_DIR", str(tmp_path))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("BPS_OFFLINE", raising=False)
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


def files_in(folder):
    return [path for path in folder.rglob("*") if path.is_file()]


def test_fetch_downloads_once_and_list_shows_it(server, bps, tmp_path):
    def missing():
        return {row["dataset"]: row["missing"] for row in bps("datasets", "list", "--json").json["datasets"]}

    assert missing()["acr"] == ["logs/acr.csv.gz", "models/acr.bpmn"]
    assert "acr.csv.gz" in bps("datasets", "fetch", "acr").stderr
    assert gzip.decompress((tmp_path / "logs/acr.csv.gz").read_bytes()) == LOG
    assert bps("datasets", "fetch", "acr", "--json").json["fetched"] == []
    assert len(server.requests) == 2
    assert not missing()["acr"]
    assert missing()["bpic12"]


def test_a_folder_is_fetched_whole_and_prepared(server):
    folder = datasets.locate("short-term/bpic12")
    assert gzip.decompress((folder / "train.csv.gz").read_bytes()) == LOG
    assert json.loads((folder / "model.json").read_text()) == {"process_model": "model.bpmn", "model_type": "CRISP"}


def test_passing_faults_are_retried(server):
    server.faults = [503, "cut"]
    assert datasets.locate("models/acr.bpmn").read_bytes() == CONTENT["models/acr.bpmn"]
    assert len(server.requests) == 3


@pytest.mark.parametrize(("faults", "reason"), [(["garbled"] * 3, "checksum"), ([404], "status 404")])
def test_a_failed_download_leaves_no_file(server, tmp_path, faults, reason):
    server.faults = list(faults)
    with pytest.raises(InputError, match=reason):
        datasets.locate("logs/acr.csv.gz")
    assert len(server.requests) == len(faults)
    assert not files_in(tmp_path)


def test_offline_the_error_says_what_to_put_where(server, bps, tmp_path, monkeypatch):
    monkeypatch.setenv("BPS_OFFLINE", "1")
    error = bps("datasets", "fetch", "acr", expect=2).stderr
    assert str(tmp_path / "logs/acr.csv.gz") in error
    assert f"{datasets.manifest()['logs/acr.csv.gz']['url']}, gzip it" in error
    assert not server.requests


def test_a_misspelt_name_fetches_nothing(server, bps):
    assert "Did you mean 'bpic12'?" in bps("datasets", "fetch", "acr", "bpi12", expect=2).stderr
    assert not server.requests


def test_every_address_is_pinned_to_a_commit_and_belongs_to_a_data_set():
    assert all(re.match(r"https://.*/[0-9a-f]{40}/", each["url"]) for each in datasets.manifest().values())
    assert {file for files in datasets.catalogue().values() for file in files} == datasets.manifest().keys()


def test_each_whole_log_is_a_data_set_of_its_own(data):
    assert datasets.catalogue()["bpic12-full"] == ["logs/bpic12-full.xes.gz"]
    assert datasets.log_files("sepsis") == (data / "logs/sepsis.xes.gz", None)
    assert datasets.log_files("acr") == (data / "logs/acr.csv.gz", data / "models/acr.bpmn")
    assert all(datasets.log_files(name)[0].name.startswith(f"{name}.") for name in LOG_DATASETS)


def test_the_checksums_are_those_of_the_public_files(data):
    for name, source in datasets.manifest().items():
        if (data / name).exists() and not name.endswith("model.json"):
            content = (data / name).read_bytes()
            unpacked = name.endswith(".gz") and not source["url"].endswith(".gz")
            assert hashlib.sha256(gzip.decompress(content) if unpacked else content).hexdigest() == source["sha256"]
