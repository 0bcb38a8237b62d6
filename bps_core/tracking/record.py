"""One MLflow run. Every write can be repeated without doubling anything, so tasks can be retried."""

import json
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path, PurePosixPath
from typing import Any, Self

from bps_core.base.errors import InputError
from bps_core.tracking.store import TRAINING_VIEW, client, experiment_id, experiment_ids, tracking_uri

_PARENT = "mlflow.parentRunId"
_KEY, _ERROR, _BAD_INPUT = "bps.key", "bps.error", "bps.bad_input"
_LONGEST_VALUE = 5000

# Each is told of every attempt as it begins. This is how Airflow learns which run a task works on.
attempt_watchers: set[Callable[["Record"], None]] = set()


@dataclass(frozen=True)
class Failure:
    message: str
    bad_input: bool


@dataclass(frozen=True)
class Record:
    """Tasks pass one another its `id`."""

    id: str

    @classmethod
    def of_study(cls, study: str, key: str) -> Self:
        """The parent run with that key, made if need be."""
        return cls._found_or_made(experiment_id(study), key, f"{study} {key}", {"bps.study": study})

    @classmethod
    def find_study(cls, study: str, key: str) -> Self | None:
        return next(iter(cls._search(experiment_id(study), _KEY, key)), None)

    @classmethod
    def running_studies(cls) -> list[Self]:
        condition = "attributes.status = 'RUNNING' and tags.`bps.study` != ''"
        return [cls(run.info.run_id) for run in client().search_runs(experiment_ids(), condition)]

    def child(self, dataset: str, variant: str) -> Self:
        tags = {_PARENT: self.id, "dataset": dataset, "variant": variant}
        key = f"{self.id}/{dataset}/{variant}".replace("'", "%27")
        child = self._found_or_made(self._info.experiment_id, key, f"{dataset} / {variant}", tags)
        child.log_params({"dataset": dataset, "variant": variant})
        return child

    def children(self) -> list[Self]:
        return self._search(self._info.experiment_id, _PARENT, self.id)

    @property
    def exists(self) -> bool:
        from mlflow.exceptions import MlflowException

        try:
            return bool(client().get_run(self.id).info.lifecycle_stage == "active")
        except MlflowException as error:
            if error.error_code not in ("RESOURCE_DOES_NOT_EXIST", "INVALID_PARAMETER_VALUE"):
                raise
            return False

    @property
    def page(self) -> str:
        """Where MLflow's UI shows the run, after the UI's own address."""
        return f"/#/experiments/{self._info.experiment_id}/runs/{self.id}{TRAINING_VIEW}"

    @property
    def parent(self) -> Self:
        return type(self)(self.tags[_PARENT])

    @property
    def tags(self) -> dict[str, str]:
        return dict(client().get_run(self.id).data.tags)

    @property
    def params(self) -> dict[str, str]:
        return dict(client().get_run(self.id).data.params)

    @property
    def metrics(self) -> dict[str, float]:
        return dict(client().get_run(self.id).data.metrics)

    @property
    def is_finished(self) -> bool:
        return bool(client().get_run(self.id).info.status == "FINISHED")

    @property
    def failure(self) -> Failure | None:
        tags = self.tags
        return Failure(tags[_ERROR], tags.get(_BAD_INPUT) == "True") if _ERROR in tags else None

    @contextmanager
    def attempt(self, *, finishes: bool = True) -> Iterator[Self]:
        """Marks the run as running, then as failed with the cause, or as finished if this is its last step."""
        for watcher in attempt_watchers:
            watcher(self)
        if self.failure:
            client().delete_tag(self.id, _ERROR)
        client().update_run(self.id, status="RUNNING")
        try:
            yield self
        except BaseException as error:
            bad_input = isinstance(error, InputError)
            self.fail(Failure(str(error) if bad_input else f"{type(error).__name__}: {error}", bad_input))
            raise
        if finishes:
            client().set_terminated(self.id, "FINISHED")

    def fail(self, failure: Failure) -> None:
        self.set_tags({_ERROR: failure.message, _BAD_INPUT: failure.bad_input})
        client().set_terminated(self.id, "FAILED")

    def abandon(self) -> None:
        """Marks the run and its children as killed, unless they have ended. A later attempt takes them up again."""
        for record in [*self.children(), self]:
            if client().get_run(record.id).info.status == "RUNNING":
                client().set_terminated(record.id, "KILLED")

    def set_tags(self, tags: Mapping[str, object]) -> None:
        from mlflow.entities import RunTag

        client().log_batch(self.id, tags=[RunTag(name, str(value)[:_LONGEST_VALUE]) for name, value in tags.items()])

    def log_params(self, params: Mapping[str, object]) -> None:
        from mlflow.entities import Param

        client().log_batch(self.id, params=[Param(name, str(value)[:_LONGEST_VALUE]) for name, value in params.items()])

    def log_metrics(self, metrics: Mapping[str, float]) -> None:
        self.log_steps([metrics])

    def log_steps(self, steps: Sequence[Mapping[str, float]], first: int = 0) -> None:
        """MLflow drops an exact repeat of a point, so each point's time follows from its step."""
        from mlflow.entities import Metric

        points = [
            Metric(name, float(value), self._info.start_time + step, step)
            for step, metrics in enumerate(steps, start=first)
            for name, value in metrics.items()
        ]
        client().log_batch(self.id, metrics=points)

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
        folder = PurePosixPath(artifact).parent
        listed = self._artifacts.list_artifacts(str(folder) if folder.name else None)
        return any(item.path == artifact for item in listed)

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
        return _fixed_facts(self.id)

    @property
    def _artifacts(self) -> Any:
        """Through the client, each download would first fetch the whole run."""
        uri = self._info.artifact_uri
        from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository

        return get_artifact_repository(uri, tracking_uri())

    @classmethod
    def _search(cls, experiment: str, tag: str, value: str) -> list[Self]:
        runs = client().search_runs(
            [experiment], f"tags.`{tag}` = '{value}'", order_by=["start_time"], max_results=10_000
        )
        return [cls(run.info.run_id) for run in runs]

    @classmethod
    def _found_or_made(cls, experiment: str, key: str, name: str, tags: dict[str, str]) -> Self:
        for found in cls._search(experiment, _KEY, key):
            return found
        client().create_run(experiment, tags={_KEY: key, **tags}, run_name=name)
        # If a server stops before it can answer, the client repeats the request, and that makes a second run.
        made, *repeats = cls._search(experiment, _KEY, key)
        for repeat in repeats:
            client().set_terminated(repeat.id, "KILLED")
            client().delete_run(repeat.id)
        return made


@lru_cache(maxsize=1024)
def _fixed_facts(run_id: str) -> Any:
    """For what never changes: a run's experiment, its start and the place of its artifacts."""
    return client().get_run(run_id).info
