"""Reads a study's scores from MLflow as one tidy table."""

import re
from collections.abc import Iterator
from typing import Any

import pandas as pd

from bps_core.base.errors import InputError, shown
from bps_core.tracking.record import Record
from bps_core.tracking.store import check_store, shown_uri

_COLUMNS = ["dataset", "variant", "cut", "run", "distance", "value"]


def find_study(run_id: str) -> Record:
    """Return the study with that run id. The id of one of its jobs will do too."""
    check_store()
    if not (
        re.fullmatch("[0-9a-f]{32}", run_id) and Record(run_id).exists and "bps.study" in Record(run_id).study.tags
    ):
        remedy = "Give the whole id that `bps run` printed after 'Study:', which is also at the end of the report."
        raise InputError(f"{shown(run_id)} is no study in {shown_uri()}. {remedy}")
    return Record(run_id).study


def results(study: Record) -> pd.DataFrame:
    """Return a row for each distance of each run, on each cut of each finished job."""
    jobs = sorted((job for job in study.children() if job.is_finished), key=lambda job: job.label)
    return pd.DataFrame([row for job in jobs for row in _rows(job)], columns=_COLUMNS).astype({"run": "Int64"})


def _rows(job: Record) -> Iterator[tuple[Any, ...]]:
    details = job.load_json("details.json") if job.has("details.json") else {}
    cuts = [cut["cut"] for cut in details.get("cuts", ())] or [None]
    if "measured" in details:
        for cut, measured in zip(cuts, details["measured"], strict=True):
            for run, scores in enumerate(measured["runs"]):
                yield from ((job.dataset, job.variant, cut, run, name, value) for name, value in scores.items())
        return
    for metric in sorted(job.metrics):  # the other studies, and earlier releases, have theirs only as metrics
        kind, *method, name = ["", *metric.split("/")][-max(metric.count("/") + 1, 2) :]
        values = job.history(metric) if kind in ("run", "cut") and not name.endswith("half_width") else []
        for step, value in enumerate(values):
            cut, run = divmod(step, len(values) // len(cuts))
            place = (str(step), None) if kind == "cut" else (cuts[min(cut, len(cuts) - 1)], run)
            yield job.dataset, " / ".join(dict.fromkeys([job.variant, *method])), *place, name, value
