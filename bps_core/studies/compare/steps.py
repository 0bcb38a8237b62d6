"""Runs the steps of a comparison: splits each log, plans the rows, and takes each row through its three stages."""

import json
import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import asdict
from itertools import groupby
from typing import Any

from bps_core.base.errors import InputError, counted
from bps_core.base.files import checksum
from bps_core.choices import HISTORY
from bps_core.evaluation.scoring import noise_floor
from bps_core.evaluation.splits import split_log
from bps_core.model.formats.bpmn_read import read_bpmn
from bps_core.studies import artifacts
from bps_core.studies.compare import data
from bps_core.studies.compare.cache import REUSED, reuse
from bps_core.studies.compare.entries import Entry, entries, yardsticks
from bps_core.studies.compare.refs import LogRef, RowsRef, SplitsRef, VariantRef
from bps_core.studies.compare.request import Comparison
from bps_core.studies.compare.rows import ENTRY, job_row
from bps_core.studies.compare.stages import Stages
from bps_core.studies.study import add_job
from bps_core.tracking.record import Record
from bps_core.tracking.store import remembering_runs

logger = logging.getLogger(__name__)

_USUAL_TASKS, _MOST_ROWS_OF_A_TASK = 4, 50  # for the settings of one variant


def split(log: LogRef) -> SplitsRef:
    """Cut a data set and store its splits. Also score the yardsticks, which are too quick for tasks of their own."""
    source, request, study = log["source"], Comparison.of(log["request"]), Record(log["run_id"])
    with add_job(study.id, source["name"], HISTORY).attempt() as holder:
        export = data.Export.of(source, request.protocol, study)
        if export.bpmn:
            artifacts.save_process(holder, read_bpmn(export.bpmn))
        events = export.read()
        files = {"input": export.file, "bpmn": export.bpmn, **export.tables}
        checksums = {f"{name}_sha256": path and checksum(path) for name, path in files.items()}
        holder.log_params({"protocol": request.protocol} | checksums)
        data.Extent.of(events).save(holder)
        splits, notes = split_log(events, request)
        for note in notes:
            logger.warning("%s: %s", holder.dataset, note)
        train, test = splits[-1].train, splits[-1].test
        logger.info("%s", f"{holder.dataset}: {counted(train.cases, 'case')} to train on and {test.cases:,} to test")
        holder.log_params({"train_cases": train.cases, "test_cases": test.cases})
        data.save_splits(holder, splits)
        stages = Stages(holder, request, splits)
        for entry in yardsticks(request):
            if not reuse(job := _job(study.id, holder.dataset, entry), entry, request):
                with job.attempt(finishes=job != holder):
                    stages.score_in_memory(job, entry)
        earlier = Record(holder.tags.get(REUSED, ""))
        is_known = earlier.id and earlier.exists
        floor = earlier.load_json(data.ABOUT)["noise_floor"] if is_known else noise_floor(stages.scorers)
        holder.save_json(data.ABOUT, {"notes": notes, "noise_floor": floor})
    return SplitsRef(run_id=holder.id, label=holder.dataset, request=log["request"], source=source)


def plan(all_splits: Sequence[SplitsRef], slots: int = _USUAL_TASKS) -> list[dict[str, Any]]:
    """Add a job for each row of each data set, and return the arguments of the tasks that have rows to compute.

    `slots` is the number of tasks that Airflow runs at once.
    """
    request, planned = Comparison.of(all_splits[0]["request"]), []
    with Record(all_splits[0]["run_id"]).parent.attempt(finishes=False) as study:
        asked = entries(request)
        for splits in all_splits:
            defenders = map(Entry.of, splits["source"].get("defenders", ()))
            rows = [*asked, *(entry for entry in defenders if entry.name not in {other.name for other in asked})]
            jobs = {entry.name: _job(study.id, splits["label"], entry) for entry in rows}
            wanted = [entry for entry in rows if request.fresh or not reuse(jobs[entry.name], entry, request)]
            planned += [{"splits": splits, "variant": variant} for variant in _dealt(wanted, slots)]
    # After an empty group of tasks, Airflow would skip the report.
    return planned or [{"splits": all_splits[0], "variant": VariantRef(label="nothing to compute", entries=[])}]


def named(variants: str | list[str]) -> VariantRef:
    """Return the reference to a variant, or to several that one task takes in turn, from their names."""
    return _together([Entry.of(text) for text in ([variants] if isinstance(variants, str) else variants)])


@remembering_runs()
def discover_and_tune(splits: SplitsRef, variant: VariantRef) -> RowsRef:
    """Discover and tune each setting of a variant, in a job of its own."""
    study_id = Record(splits["run_id"]).parent.id
    jobs = {_job(study_id, splits["label"], Entry(**entry)).id: entry for entry in variant["entries"]}
    label = f"{splits['label']} / {variant['label']}"

    def stage(stages: Stages, job: Record, entry: Entry) -> None:
        logger.info("%s: discovering and tuning", job.label)
        stages.discover_and_tune(job, entry)

    return _for_each_row(RowsRef(run_id=splits["run_id"], label=label, request=splits["request"], jobs=jobs), stage)


def simulate(rows: RowsRef) -> RowsRef:
    """Run each tuned setting, and store the logs."""
    return _for_each_row(rows, Stages.simulate)


def score(rows: RowsRef) -> list[dict[str, Any]]:
    """Score each setting's stored logs, and return its row of the study's result."""
    scored = [job_row(Record(job_id))[0] for job_id in _for_each_row(rows, Stages.score, finishes=True)["jobs"]]
    for row in scored:
        logger.info("%s / %s: RED %.2f, CTD %.2f", row["dataset"], row["variant"], row["red"], row["ctd"])
    return scored


def _job(study_id: str, dataset: str, entry: Entry) -> Record:
    return add_job(study_id, dataset, entry.name, {ENTRY: json.dumps(asdict(entry))})


def _dealt(rows: list[Entry], slots: int) -> list[VariantRef]:
    """Deal each variant's settings to tasks. Each task reads the log again, so there are no more than can run."""
    tasks = []
    for _, group in groupby(rows, lambda entry: entry.reference):
        settings = list(group)
        size = min(math.ceil(len(settings) / min(slots, _USUAL_TASKS)), _MOST_ROWS_OF_A_TASK)
        tasks += [_together(settings[first : first + size]) for first in range(0, len(settings), size)]
    return tasks


def _together(rows: list[Entry]) -> VariantRef:
    more = f" and {len(rows) - 1} more" if rows[1:] else ""
    return VariantRef(label=rows[0].name + more, entries=list(map(asdict, rows)))


@remembering_runs()
def _for_each_row(rows: RowsRef, stage: Callable[[Stages, Record, Entry], None], *, finishes: bool = False) -> RowsRef:
    """Take each job through a stage, and return those that got through. Bad input fails the task only if none did."""
    stages = Stages(Record(rows["run_id"]), Comparison.of(rows["request"]), shares=len(rows["jobs"]) > 1)
    passed, refusals = {}, []
    for job_id, entry in rows["jobs"].items():
        try:
            with Record(job_id).attempt(finishes=finishes) as job:
                stage(stages, job, Entry(**entry))
            passed[job_id] = entry
        except InputError as error:
            refusals.append(error)
    if refusals and not passed:
        raise refusals[0]
    return RowsRef(run_id=rows["run_id"], label=rows["label"], request=rows["request"], jobs=passed)
