"""Searches the runs of earlier studies. Call these within `remembering_runs`, so that no run is fetched twice."""

import re
from collections.abc import Iterator
from datetime import datetime
from typing import Any

from bps_core.tracking.experiments import experiment_ids
from bps_core.tracking.record import Record
from bps_core.tracking.store import client

_MOST_RUNS = 1000


def runs_until(record: Record, tag: str, value: str) -> list[Record]:
    """Return the runs of the record's experiment that have the tag and did not start after it, the newest first."""
    return _search_until(record, f"tags.`{tag}` = '{value}'")


def like_jobs(job: Record) -> list[Record]:
    """Return a job, and the earlier ones of its experiment with the same data set and variant, the newest first."""
    names = {"dataset": job.dataset, "variant": job.variant}
    # A name cannot be quoted in a search, so its signs become wildcards.
    alike = " and ".join(f"tags.{tag} LIKE '{re.sub(r'[^A-Za-z0-9]', '_', name)}'" for tag, name in names.items())
    found = (run for run in _search_until(job, alike) if names.items() <= run.tags.items() and run != job)
    return [job, *(run for run in found if "bps.replaced" not in run.tags)]


def _search_until(record: Record, condition: str) -> list[Record]:
    info = client().get_run(record.id).info
    condition += f" and attributes.start_time <= {info.start_time}"
    runs = client().search_runs([info.experiment_id], condition, order_by=["start_time DESC"], max_results=_MOST_RUNS)
    return [Record(run.info.run_id) for run in runs]


def ended_before(moment: datetime, study: str | None = None) -> Iterator[Any]:
    """Give the runs that ended before a moment, of one kind of study or of all. Runs of other tools are left out."""
    condition = f"attributes.end_time < {int(moment.timestamp() * 1000)} and attributes.status != 'RUNNING'"
    for experiment in experiment_ids(study):
        token = None
        while True:
            page = client().search_runs([experiment], condition, page_token=token)
            yield from (run for run in page if "bps.key" in run.data.tags)
            if not (token := page.token):
                break
