"""A small BPS_HOME as a release leaves it. Run on a release's checkout, this writes `home.tar.xz` in a folder.

The archive holds the databases as SQL, the artifacts but for plots and reports, the studies' input, and what they
printed. Paths and the machine's names are placeholders.
"""

import getpass
import io
import json
import os
import socket
import sqlite3
import subprocess
import sys
import tarfile
import tempfile
from contextlib import closing
from pathlib import Path

import bps_core

ARCHIVE = "home.tar.xz"
STUDIES = {
    "nightly": "",
    "compare": "--log shop.csv --variant naive-crisp --iterations 1 --runs 2",
    "benchmark": "--dataset shop.csv --variant naive-crisp --cut 0.5 --runs 2",
    "what-if": "--model models:/shop@champion --scenario faster.yaml --cases 50 --runs 3",
    "forecast": "--model models:/shop@champion --log shop.csv --at 2025-01-06T12:00 --horizon 2d --runs 3",
    "staffing": "--model models:/shop@champion --teams 10 --cases 50 --runs 8",
}
_INPUT = {
    "nightly.yaml": "datasets: [{name: shop, log: shop.csv}]\nvariants: [crisp]\niterations: 1\nruns: 3\n",
    "faster.yaml": "changes: [{activities: Diagnose, duration: {scale: 0.5}}]\n",
}
_HOME = "{BPS_HOME}"
# The lines of Airflow's own file that hold a path. The rest has keys, and so is not in the archive.
_AIRFLOW_CFG = """[core]
dags_folder = {0}/dags
plugins_folder = {0}/plugins
[database]
sql_alchemy_conn = sqlite:///{0}/airflow.db
[logging]
base_log_folder = {0}/logs
dag_processor_child_process_log_directory = {0}/logs/dag_processor
"""
RELEASES = ["version-1", "version-2", "version-3"]


def unpack(release, home):
    """Restore the home as the release wrote it in that folder. Return what each study printed with `--json`."""
    with tarfile.open(Path(__file__).with_name(release) / ARCHIVE) as archive:
        for member in archive:
            path, content = home / member.name, archive.extractfile(member).read()
            path.parent.mkdir(parents=True, exist_ok=True)
            if path.suffix == ".sql":
                with closing(sqlite3.connect(path.with_suffix(".db"))) as database:
                    database.executescript(content.decode().replace(_HOME, str(home)))
            else:
                path.write_bytes(content)
    (home / "airflow/airflow.cfg").write_text(_AIRFLOW_CFG.format(home / "airflow"))
    return json.loads((home / "printed.json").read_text())


def moved(release, home):
    """Put the release's home at a place other than where it was written, and change nothing in it."""
    printed = unpack(release, written_at := home.with_name(f"{home.name}-as-written"))
    written_at.rename(home)
    return printed


def run(study, home, runner):
    return runner("run", study, *STUDIES[study].split(), "--json", cwd=home, env=os.environ | {"BPS_HOME": str(home)})


def keys_of(printed):
    """Of a study's result, and of each of its rows by the row's variant."""
    return {*printed, *(f"{row.get('variant')}: {key}" for row in printed["rows"] for key in row)}


def _fill(home):
    def printed(*arguments, **options):
        return json.loads(subprocess.check_output([sys.executable, "-m", "bps_core", *arguments], **options))

    log = bps_core.read_log(Path(bps_core.__file__).parent / "datasets/sample.csv.gz")
    bps_core.write_log(log.query("activity in ('Register', 'Diagnose')").iloc[:240], home / "shop.csv")
    for name, text in _INPUT.items():
        (home / name).write_text(text)
    (home / "printed.json").write_text(json.dumps({study: run(study, home, printed) for study in STUDIES}))


def _pack(home, folder):
    placeholders = {
        str(home): _HOME,
        str(Path(bps_core.__file__).parents[1]): "/opt/bps",
        f"'{socket.getfqdn()}'": "'localhost'",
        f"'{socket.gethostname()}'": "'localhost'",
        f"'{getpass.getuser()}'": "'bps'",
    }
    files = [
        *home.glob("*.*"),
        *home.glob("airflow/migrated-*"),
        home / "airflow/airflow.db",
        *home.glob("mlflow/**/*"),
    ]
    with tarfile.open(folder / ARCHIVE, "w:xz") as archive:
        for path in sorted(file for file in files if file.is_file() and file.suffix not in (".png", ".html", ".lock")):
            content = path.read_bytes()
            if path.suffix == ".db":
                with closing(sqlite3.connect(path)) as database:
                    path, content = path.with_suffix(".sql"), "\n".join(database.iterdump()).encode()
            for actual, placeholder in placeholders.items() if path.suffix in (".sql", ".json") else ():
                content = content.replace(actual.encode(), placeholder.encode())
            member = tarfile.TarInfo(str(path.relative_to(home)))
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        _fill(Path(scratch))
        _pack(Path(scratch), Path(sys.argv[1]))
