"""Saves and loads the files of an MLflow run."""

import json
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path, PurePosixPath
from typing import Any

from bps_core.tracking.store import client, tracking_uri


@dataclass(frozen=True)
class RunFiles:
    id: str

    @contextmanager
    def saving(self, artifact: str) -> Iterator[Path]:
        """Give a path at which to write a file or a folder, and store that as the artifact when the block ends."""
        name = PurePosixPath(artifact)
        with tempfile.TemporaryDirectory(prefix="bps-") as scratch:
            path = Path(scratch) / name.name
            yield path
            if path.is_dir():
                self._artifacts.log_artifacts(str(path), artifact)
            else:
                self._artifacts.log_artifact(str(path), str(name.parent) if name.parent.name else None)

    @contextmanager
    def loading(self, artifact: str) -> Iterator[Path]:
        """Give a local copy of an artifact, which is deleted when the block ends."""
        with tempfile.TemporaryDirectory(prefix="bps-") as scratch:
            yield Path(self._artifacts.download_artifacts(artifact, scratch))

    def has(self, artifact: str) -> bool:
        return artifact in self.listing(artifact.rpartition("/")[0])

    def listing(self, folder: str = "") -> list[str]:
        """List the paths of the artifacts in a folder."""
        return [item.path for item in self._artifacts.list_artifacts(folder or None)]

    def size_of(self, folder: str) -> int:
        """Return the bytes of all artifacts in a folder."""
        items = self._artifacts.list_artifacts(folder)
        return sum(self.size_of(item.path) if item.is_dir else item.file_size or 0 for item in items)

    def delete(self, folder: str) -> None:
        self._artifacts.delete_artifacts(folder)

    def save_bytes(self, artifact: str, content: bytes) -> None:
        with self.saving(artifact) as path:
            path.write_bytes(content)

    def load_bytes(self, artifact: str) -> bytes:
        with self.loading(artifact) as path:
            return path.read_bytes()

    def save_json(self, artifact: str, value: Any) -> None:
        self.save_bytes(artifact, json.dumps(value).encode())  # indenting would take five times as long

    def load_json(self, artifact: str) -> Any:
        return json.loads(self.load_bytes(artifact))

    @property
    def _info(self) -> Any:
        return _as_first_seen(tracking_uri(), self.id).info

    @property
    def _first_tags(self) -> dict[str, str]:
        """Return the tags that the run was created with, without a request to MLflow."""
        return _as_first_seen(tracking_uri(), self.id).data.tags

    @property
    def _artifacts(self) -> Any:
        """Return the run's artifact store. MLflow's client would fetch the whole run before each download."""
        uri = self._info.artifact_uri
        from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository

        return get_artifact_repository(uri, tracking_uri())


@lru_cache(maxsize=1024)
def _as_first_seen(store: str, run_id: str) -> Any:
    """Fetch a run once, for what never changes: its experiment, its start and the place of its artifacts."""
    return client().get_run(run_id)
