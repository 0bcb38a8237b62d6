"""Reads and writes one MLflow run. Any write can be repeated without doubling anything, and the last one counts."""

import getpass
import json
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

from bps_core.base.errors import InputError
from bps_core.tracking.experiments import experiment_id, experiment_ids
from bps_core.tracking.files import RunFiles
from bps_core.tracking.store import TRAINING_VIEW, account, client, remembering_runs, unless_missing

_VIEW = "mlflow.sharedViewState."
USER, NOTE, _PARENT = "mlflow.user", "mlflow.note.content", "mlflow.parentRunId"
_KEY, _ERROR, _BAD_INPUT, _REPLACED = "bps.key", "bps.error", "bps.bad_input", "bps.replaced"
_CHANGED = "bps.changed."  # before the name of a parameter, which MLflow itself never changes
_LONGEST_VALUE = 5000

Values = Mapping[str, object]
Steps = Sequence[Mapping[str, float]]

_attempt_watchers: list[Callable[["Record"], None]] = []


@contextmanager
def watching_attempts(watcher: Callable[["Record"], None]) -> Iterator[None]:
    """Call `watcher` with each run on which an attempt begins during the block. Airflow's links rely on it."""
    _attempt_watchers.append(watcher)
    try:
        yield
    finally:
        _attempt_watchers.remove(watcher)


@dataclass(frozen=True)
class Failure:
    message: str
    bad_input: bool


class Input(NamedTuple):
    """Describes a log that a run learnt from or was scored on."""

    name: str
    digest: str
    uri: str
    context: str
    cases: int


@dataclass(frozen=True)
class Record(RunFiles):
    """Stands for the MLflow run of a study, or of one of its jobs. Tasks pass one another its `id`."""

    @classmethod
    def of_study(cls, study: str, key: str, tags: dict[str, str] | None = None) -> Self:
        """Return the parent run with that key. If there is none, it is made with those tags."""
        return cls._found_or_made(experiment_id(study), key, f"{study} {key}", {"bps.study": study} | (tags or {}))

    @classmethod
    def find_study(cls, study: str, key: str) -> Self | None:
        return next(
            (found for experiment in experiment_ids(study) for found in cls._search(experiment, _KEY, key)), None
        )

    @classmethod
    def of_inputs(cls, key: str) -> Self:
        """Return the run that holds the files which a command sends to the study with that key.

        Where MLflow has logins, only an experiment's maker may write to it. So the sender and the workers each have
        their own, and read the other's.
        """
        sender = re.sub(r"[^\w.@]", "_", account() or _local_user())
        return cls._found_or_made(experiment_id(f"inputs-{sender}"), key, f"inputs {key}", {})

    @classmethod
    def running_studies(cls) -> list[Self]:
        condition = "attributes.status = 'RUNNING' and tags.`bps.study` != ''"
        experiments = experiment_ids()
        return [cls(run.info.run_id) for run in client().search_runs(experiments, condition)] if experiments else []

    def child(self, dataset: str, variant: str) -> Self:
        tags = {_PARENT: self.id, "dataset": dataset, "variant": variant}
        tags |= {USER: self._info.user_id} if self._info.user_id not in (None, "", "unknown") else {}
        key = f"{self.id}/{dataset}/{variant}".replace("'", "%27").replace("\\", "%5C")  # it is quoted in a search
        return self._found_or_made(self._info.experiment_id, key, f"{dataset} / {variant}", tags)

    def children(self) -> list[Self]:
        return self._search(self._info.experiment_id, _PARENT, self.id)

    def finished_twin(self, tag: str, value: str) -> Self | None:
        """Return the latest other run of this experiment that has the tag, and has finished."""
        twins = reversed(self._search(self._info.experiment_id, tag, value))
        return next((twin for twin in twins if twin != self and twin.is_finished), None)

    @property
    def study(self) -> Self:
        """Return this run if it is a study, and otherwise the study that it is a job of."""
        return self.parent if _PARENT in self._first_tags else self

    @property
    def dataset(self) -> str:
        return self._first_tags["dataset"]

    @property
    def variant(self) -> str:
        return self._first_tags["variant"]

    @property
    def label(self) -> str:
        return f"{self.dataset} / {self.variant}"

    @property
    def exists(self) -> bool:
        run = unless_missing(client().get_run, self.id)
        return run is not None and run.info.lifecycle_stage == "active"

    @property
    def is_erased(self) -> bool:
        """Tell whether `mlflow gc` has erased the run. One that is only deleted can still be read."""
        return unless_missing(client().get_run, self.id) is None

    @property
    def key(self) -> str:
        return self.tags[_KEY]

    @property
    def page(self) -> str:
        """Return the path of the run's page in MLflow's UI."""
        return f"/#/experiments/{self._info.experiment_id}/runs/{self.id}{TRAINING_VIEW}"

    def share_view(self, tag: str, key: str, columns: Sequence[str]) -> str:
        """Store a view of the runs whose tag has that key, ordered by the first column. Return its place in the UI.

        An address cannot name columns, so the view is a tag of the experiment, as the UI's own Share button makes it.
        """
        view: dict[str, Any] = {"searchFilter": f"tags.`{tag}` = '{key}'", "selectedColumns": columns}
        view |= {"orderByKey": columns[0], "orderByAsc": True}
        client().set_experiment_tag(self._info.experiment_id, _VIEW + key, json.dumps(view))
        return f"/#/experiments/{self._info.experiment_id}/runs{TRAINING_VIEW}&viewStateShareKey={key}"

    @property
    def parent(self) -> Self:
        return type(self)(self._first_tags[_PARENT])

    @property
    def tags(self) -> dict[str, str]:
        return dict(client().get_run(self.id).data.tags)

    @property
    def params(self) -> dict[str, str]:
        data = client().get_run(self.id).data
        return {name: data.tags.get(_CHANGED + name, value) for name, value in data.params.items()}

    @property
    def metrics(self) -> dict[str, float]:
        return dict(client().get_run(self.id).data.metrics)

    @property
    def is_finished(self) -> bool:
        return bool(client().get_run(self.id).info.status == "FINISHED")

    @property
    def is_running(self) -> bool:
        return bool(client().get_run(self.id).info.status == "RUNNING")

    @property
    def failure(self) -> Failure | None:
        tags = self.tags
        return Failure(tags[_ERROR], tags.get(_BAD_INPUT) == "True") if _ERROR in tags else None

    @contextmanager
    def attempt(self, *, finishes: bool = True) -> Iterator[Self]:
        """Mark the run as running, then as failed with the cause, or as finished if this is its last step.

        A run that had finished before, and of which one step is repeated, has finished again afterwards.
        """
        for watcher in _attempt_watchers:
            watcher(self)
        with remembering_runs():
            run = client().get_run(self.id)
            finishes = finishes or run.info.status == "FINISHED"
            if _ERROR in run.data.tags:
                client().delete_tag(self.id, _ERROR)
            if run.info.status != "RUNNING":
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
        """Mark the run and its children as killed, unless they have ended. A later attempt takes them up again."""
        for record in [*self.children(), self]:
            if record.is_running:
                client().set_terminated(record.id, "KILLED")

    def set_aside(self) -> None:
        """Hide the run from the searches of bps, so that a new one takes its place. Its contents stay."""
        self.abandon()
        client().update_run(self.id, name=f"{self._info.run_name} (replaced)")
        self.set_tags({_REPLACED: True})

    def differs_from(self, params: Values) -> bool:
        logged = self.params
        return any(logged.get(name, text) != text for name, text in _as_text(params).items())

    def log(self, params: Values | None = None, tags: Values | None = None, steps: Steps = (), first: int = 0) -> None:
        """Write parameters, tags and the metrics of the steps from `first` on, all in one request.

        MLflow never changes a parameter, so a new value of one goes to the tag `bps.changed.NAME`.
        """
        from mlflow.entities import Param, RunTag

        given, logged = _as_text(params or {}), self.params if params else {}
        changed = {_CHANGED + name: text for name, text in given.items() if logged.get(name, text) != text}
        client().log_batch(
            self.id,
            metrics=self._new_points(steps, first) if steps else [],
            params=[Param(name, text) for name, text in given.items() if name not in logged],
            tags=[RunTag(name, text) for name, text in (_as_text(tags or {}) | changed).items()],
        )

    def set_tags(self, tags: Values) -> None:
        self.log(tags=tags)

    def log_params(self, params: Values) -> None:
        self.log(params)

    def log_inputs(self, inputs: Sequence[Input]) -> None:
        from mlflow.entities import Dataset, DatasetInput, InputTag

        def entity(log: Input) -> Any:
            source, profile = json.dumps({"uri": log.uri}), json.dumps({"cases": log.cases})
            dataset = Dataset(log.name, log.digest, "runs", source, profile=profile)
            return DatasetInput(dataset, [InputTag("mlflow.data.context", log.context)])

        client().log_inputs(self.id, list(map(entity, inputs)))

    def log_metrics(self, metrics: Mapping[str, float]) -> None:
        self.log(steps=[metrics])

    def log_steps(self, steps: Steps) -> None:
        self.log(steps=steps)

    def history(self, metric: str) -> list[float]:
        """Return a metric's latest value at each step."""
        points = sorted(client().get_metric_history(self.id, metric), key=lambda point: (point.step, point.timestamp))
        return list({point.step: point.value for point in points}.values())

    def rename(self, name: str) -> None:
        client().update_run(self.id, name=name)

    def _new_points(self, steps: Steps, first: int) -> list[Any]:
        """Return the points that the run does not have yet.

        MLflow drops an exact repeat of a point, and of two points at one step it shows the later. So a point's time
        follows from its step, and is moved on only when its value has changed.
        """
        from mlflow.entities import Metric

        names = {name for metrics in steps for name in metrics}
        latest = client().get_run(self.id).data.to_proto().metrics
        again = [point.key for point in latest if point.key in names and point.step >= first]
        history = (point for name in again for point in client().get_metric_history(self.id, name))
        earlier = {(point.key, point.step): point for point in sorted(history, key=lambda point: point.timestamp)}
        points = []
        for step, metrics in enumerate(steps, start=first):
            for name, value in metrics.items():
                before = earlier.get((name, step))
                if before is None or repr(before.value) != repr(float(value)):  # as text, NaN equals NaN
                    time = before.timestamp + 1 if before else self._info.start_time + step
                    points.append(Metric(name, float(value), time, step))
        return points

    @classmethod
    def _search(cls, experiment: str, tag: str, value: str) -> list[Self]:
        runs = client().search_runs(
            [experiment], f"tags.`{tag}` = '{value}'", order_by=["start_time"], max_results=10_000
        )
        return [cls(run.info.run_id) for run in runs if _REPLACED not in run.data.tags]

    @classmethod
    def _found_or_made(cls, experiment: str, key: str, name: str, tags: dict[str, str]) -> Self:
        for found in cls._search(experiment, _KEY, key):
            return found
        client().create_run(experiment, tags={_KEY: key, USER: account() or _local_user(), **tags}, run_name=name)
        # If a server stops before it can answer, the client repeats the request, and that makes a second run.
        made, *repeats = cls._search(experiment, _KEY, key)
        for repeat in repeats:
            client().set_terminated(repeat.id, "KILLED")
            client().delete_run(repeat.id)
        return made


def _as_text(values: Values) -> dict[str, str]:
    return {name: str(value)[:_LONGEST_VALUE] for name, value in values.items()}


def _local_user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        return "user"
