"""The files of an MLflow run."""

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
        """A path at which to write a file or a folder, which then becomes the artifact."""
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
        """A local copy of an artifact, for the length of the block."""
        with tempfile.TemporaryDirectory(prefix="bps-") as scratch:
            yield Path(self._artifacts.download_artifacts(artifact, scratch))

    def has(self, artifact: str) -> bool:
        return artifact in self.listing(artifact.rpartition("/")[0])

    def listing(self, folder: str = "") -> list[str]:
        """List the paths of the artifacts in a folder."""
        return [item.path for item in self._artifacts.list_artifacts(folder or None)]

    def save_bytes(self, artifact: str, content: bytes) -> None:
        with self.saving(artifact) as path:
            path.write_bytes(content)

    def load_bytes(self, artifact: str) -> bytes:
        with self.loading(artifact) as path:
            return path.read_bytes()

    def save_json(self, artifact: str, value: Any) -> None:
        self.save_bytes(artifact, json.dumps(value, indent=1).encode())

    def load_json(self, artifact: str) -> Any:
        return json.loads(self.load_bytes(artifact))

    @property
    def _info(self) -> Any:
        return _as_first_seen(tracking_uri(), self.id).info

    @property
    def _first_tags(self) -> dict[str, str]:
        """For those that a run is made with."""
        return _as_first_seen(tracking_uri(), self.id).data.tags

    @property
    def _artifacts(self) -> Any:
        """Through the client, each download would first fetch the whole run."""
        uri = self._info.artifact_uri
        from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository

        return get_artifact_repository(uri, tracking_uri())


@lru_cache(maxsize=1024)
def _as_first_seen(store: str, run_id: str) -> Any:
    """For what never changes: a run's experiment, its start and the place of its artifacts."""
    return client().get_run(run_id)
