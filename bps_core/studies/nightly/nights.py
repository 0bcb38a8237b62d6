"""Finds the earlier nights of a data set, and names the verdicts that a night can give."""

from functools import cache

from bps_core.tracking.history import like_jobs
from bps_core.tracking.record import Record

# A job's tags. That of `history` has the verdict on the export, and that of `replay` the one on the process.
NIGHT, VERDICT, REASON = (f"bps.nightly.{name}" for name in ("night", "verdict", "reason"))
RESULTS = "bps.nightly.results_version"
FIRST, STEADY, MOVED, ACCEPTED, WORSE, BROKEN = "first", "steady", "moved", "accepted", "worse", "broken"


@cache
def protocol_of(study_id: str) -> str:
    """Return how a study split its logs, in words. Only studies that agree in that can be compared."""
    params = Record(study_id).params
    protocol = params.get("protocol", "holdout")
    return f"{protocol} at {params.get('train_share', 0.5)}" if protocol in ("holdout", "paper") else protocol


def series_of(job: Record) -> list[Record]:
    """Return a job and those of its variant on earlier nights under the same protocol, the newest first."""
    protocol = protocol_of(job.parent.id)
    runs = (run for run in like_jobs(job) if run == job or (run.is_finished and _is_on_record(run)))
    return [run for run in runs if protocol_of(run.parent.id) == protocol]


def norm_of(job: Record) -> list[Record]:
    """Return the earlier nights that raised no alarm, back to the last that was accepted, the newest first."""
    nights = []
    for night in series_of(job)[1:]:
        if night.tags.get(VERDICT) not in (WORSE, BROKEN):
            nights.append(night)
        if night.tags.get(VERDICT) == ACCEPTED:
            break
    return nights


def results_version(night: Record) -> int:
    return int(night.tags.get(RESULTS, 1))


def _is_on_record(run: Record) -> bool:
    """Tell whether a run belongs to a real night, and not to a trial. Earlier releases had no trials."""
    return NIGHT in run.tags or "kind" not in run.tags
