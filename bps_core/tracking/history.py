"""Looking back over the runs of earlier studies."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from bps_core.tracking.experiments import experiment_ids
from bps_core.tracking.record import Record
from bps_core.tracking.store import client

_MOST_RUNS = 1000


@dataclass(frozen=True)
class Snapshot:
    """A job as a search found it, which spares a request for each of its fields."""

    id: str
    tags: dict[str, str]
    params: dict[str, str]
    metrics: dict[str, float]
    is_finished: bool

    @classmethod
    def of(cls, run: Any) -> "Snapshot":
        data = run.data
        return cls(
            run.info.run_id, dict(data.tags), dict(data.params), dict(data.metrics), run.info.status == "FINISHED"
        )

    @property
    def study_id(self) -> str:
        return self.tags["mlflow.parentRunId"]


def snapshot_of(job: Record) -> Snapshot:
    return Snapshot.of(client().get_run(job.id))


def runs_until(record: Record, tag: str, value: str) -> list[Snapshot]:
    """Return the runs of the record's experiment that have the tag and did not start after it, the newest first."""
    return _search_until(record, f"tags.`{tag}` = '{value}'")


def like_jobs(job: Record) -> list[Snapshot]:
    """Return a job, and the earlier ones of its experiment with the same data set and variant, the newest first."""
    names = {"dataset": job.dataset, "variant": job.variant}
    # A name cannot be quoted in a search, so its signs become wildcards.
    alike = " and ".join(f"tags.{tag} LIKE '{re.sub(r'[^A-Za-z0-9]', '_', name)}'" for tag, name in names.items())
    found = (run for run in _search_until(job, alike) if names.items() <= run.tags.items() and run.id != job.id)
    return [snapshot_of(job), *(run for run in found if "bps.replaced" not in run.tags)]


def _search_until(record: Record, condition: str) -> list[Snapshot]:
    info = client().get_run(record.id).info
    condition += f" and attributes.start_time <= {info.start_time}"
    runs = client().search_runs([info.experiment_id], condition, order_by=["start_time DESC"], max_results=_MOST_RUNS)
    return list(map(Snapshot.of, runs))


def ended_before(moment: datetime, study: str | None = None) -> Iterator[Any]:
    """MLflow's runs of one kind of study, or of all. Other experiments on the same server are left out."""
    condition = f"attributes.end_time < {int(moment.timestamp() * 1000)} and attributes.status != 'RUNNING'"
    for experiment in experiment_ids(study):
        token = None
        while True:
            page = client().search_runs([experiment], condition, page_token=token)
            yield from (run for run in page if "bps.key" in run.data.tags)
            if not (token := page.token):
                break
