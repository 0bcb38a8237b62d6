"""Keeps the MLflow store of a BPS_HOME working after that folder was moved or copied.

MLflow stores the absolute address of each run's artifacts, and has no call that changes one.
"""

import os
import sqlite3
from contextlib import closing
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

_ADDRESS_COLUMNS = {
    "experiments": ["artifact_location"],
    "runs": ["artifact_uri"],
    "logged_models": ["artifact_location"],
    "model_versions": ["source", "storage_location"],
}


def point_artifacts_at_folder(database: Path) -> None:
    """Rewrite the artifact addresses in MLflow's SQLite file so that they lead to the folder that now holds it."""
    here = f"{database.parent.as_uri()}/"
    with closing(sqlite3.connect(database, timeout=60)) as connection, connection:
        experiments = connection.execute("SELECT name, artifact_location FROM experiments WHERE name LIKE 'bps-%'")
        earlier_folders = {
            location.removesuffix(name.removeprefix("bps-"))
            for name, location in experiments
            if location.startswith("file:") and location.endswith(f"/mlflow/{name.removeprefix('bps-')}")
        }
        for earlier in earlier_folders - {here}:
            for table, columns in _ADDRESS_COLUMNS.items():
                for column in columns:
                    _rewrite(connection, table, column, earlier, here)


def local_path(uri: str) -> Path | None:
    """Return the path behind an artifact address, or None if it is not on this machine's disks."""
    parts = urlsplit(uri)
    return Path(url2pathname(parts.path)) if parts.scheme in ("file", "") else None


def _rewrite(connection: sqlite3.Connection, table: str, column: str, earlier: str, here: str) -> None:
    """Replace the start of one column's addresses, but not where the files exist only at the earlier place."""
    rows = connection.execute(f"SELECT rowid, {column} FROM {table} WHERE instr({column}, ?) = 1", [earlier])
    for row, address in rows.fetchall():
        moved = here + address.removeprefix(earlier)
        if table == "experiments" or _exists(moved) or not _exists(address):
            connection.execute(f"UPDATE {table} SET {column} = ? WHERE rowid = ?", [moved, row])


def _exists(uri: str) -> bool:
    return (path := local_path(uri)) is not None and os.path.exists(path)  # noqa: PTH110, since Path.exists may raise
