"""The steps of a comparison: split each log, plan the rows, and take each through its three stages."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import asdict
from typing import Any

from bps_core.base.errors import InputError, counted
from bps_core.base.files import checksum
from bps_core.choices import HISTORY, YARDSTICKS
from bps_core.evaluation import scoring
from bps_core.evaluation.splits import split_log
from bps_core.logs.events import Events
from bps_core.logs.options import ReadOptions
from bps_core.logs.read import read_log
from bps_core.model.formats.bpmn_read import read_bpmn
from bps_core.studies import artifacts
from bps_core.studies.compare import data
from bps_core.studies.compare.cache import REUSED, reuse_or_describe
from bps_core.studies.compare.entries import Entry, entries
from bps_core.studies.compare.refs import LogRef, RowsRef, SplitsRef, VariantRef
from bps_core.studies.compare.request import Comparison
from bps_core.studies.compare.rows import ABOUT, job_row
from bps_core.studies.compare.stages import Stages
from bps_core.studies.inputs import FILE_OPTIONS, local
from bps_core.studies.study import add_job
from bps_core.tracking.record import Record

logger = logging.getLogger(__name__)


def split(log: LogRef) -> SplitsRef:
    """Cut a data set and store its splits. Also score the yardsticks, which are too quick for tasks of their own."""
    source, request = log["source"], Comparison.of(log["request"])
    with add_job(log["run_id"], source["name"], HISTORY).attempt() as holder:
        file, bpmn = data.files_of(source, request.protocol)
        if bpmn:
            artifacts.save_process(holder, read_bpmn(bpmn))
        given = source.get("read_options", {})
        tables = {name: local(given[name]) for name in FILE_OPTIONS if given.get(name)}
        splits, notes = split_log(Events.of(read_log(file, ReadOptions.of(given | tables))), request)
        for note in notes:
            logger.warning("%s: %s", holder.dataset, note)
        train, test = splits[-1].train, splits[-1].test
        logger.info("%s: %s to train on and %d to test", holder.dataset, counted(train.cases, "case"), test.cases)
        holder.log_params({"protocol": request.protocol, "train_cases": train.cases, "test_cases": test.cases})
        holder.log_params({"input_sha256": checksum(file), "bpmn_sha256": bpmn and checksum(bpmn)})
        holder.log_params({f"{name}_sha256": checksum(path) for name, path in tables.items()})
        data.save_splits(holder, splits)
        for name in YARDSTICKS:
            stages = Stages(add_job(log["run_id"], holder.dataset, name), Entry(name), splits, request)
            if not reuse_or_describe(stages.job, stages.entry, request):
                with stages.job.attempt(finishes=name != HISTORY):
                    stages.score_in_memory()
        earlier = holder.tags.get(REUSED)
        floor = Record(earlier).load_json(ABOUT)["noise_floor"] if earlier else scoring.noise_floor(splits, request)
        holder.save_json(ABOUT, {"notes": notes, "noise_floor": floor})
    return SplitsRef(run_id=holder.id, label=holder.dataset, request=log["request"])


def plan(all_splits: Sequence[SplitsRef]) -> list[dict[str, Any]]:
    """Add a job for each variant of each data set, and return the arguments of those that have to be computed."""
    request, planned = Comparison.of(all_splits[0]["request"]), []
    with Record(all_splits[0]["run_id"]).parent.attempt(finishes=False) as study:
        for splits in all_splits:
            for entry in (entry for entry in entries(request) if not entry.is_yardstick):
                job = add_job(study.id, splits["label"], entry.name)
                if request.fresh or not reuse_or_describe(job, entry, request):
                    planned.append({"splits": splits, "variant": VariantRef(label=entry.name, entries=[asdict(entry)])})
    # After an empty group of tasks, Airflow would skip the report.
    return planned or [{"splits": all_splits[0], "variant": VariantRef(label="nothing to compute", entries=[])}]


def named(variants: str | list[str]) -> VariantRef:
    """Refer to a variant by its name, or to several settings of one by theirs."""
    names = [variants] if isinstance(variants, str) else variants
    return VariantRef(label=", ".join(names), entries=[asdict(Entry(name)) for name in names])


def discover_and_tune(splits: SplitsRef, variant: VariantRef) -> RowsRef:
    """Discover and tune each setting of a variant, in a job of its own."""
    study_id, request = Record(splits["run_id"]).parent.id, Comparison.of(splits["request"])
    jobs = {add_job(study_id, splits["label"], Entry(**entry).name).id: entry for entry in variant["entries"]}
    label = f"{splits['label']} / {variant['label']}"

    def stage(stages: Stages) -> None:
        logger.info("%s: discovering and tuning", stages.job.label)
        reuse_or_describe(stages.job, stages.entry, request.changed(fresh=True))
        stages.discover_and_tune()

    return _for_each_row(RowsRef(run_id=splits["run_id"], label=label, request=splits["request"], jobs=jobs), stage)


def simulate(rows: RowsRef) -> RowsRef:
    """Run each tuned setting, and store the logs."""
    return _for_each_row(rows, Stages.simulate)


def score(rows: RowsRef) -> list[dict[str, Any]]:
    """Score each setting's stored logs, and return its row of the study's result."""
    scored = [job_row(Record(job_id)) for job_id in _for_each_row(rows, Stages.score, finishes=True)["jobs"]]
    for row in scored:
        logger.info("%s / %s: RED %.2f, CTD %.2f", row["dataset"], row["variant"], row["red"], row["ctd"])
    return scored


def _for_each_row(rows: RowsRef, stage: Callable[[Stages], None], *, finishes: bool = False) -> RowsRef:
    """Take each job through a stage, and return those that got through. Bad input fails the task only if none did."""
    splits, request = data.load_splits(Record(rows["run_id"])), Comparison.of(rows["request"])
    passed, refusals = {}, []
    for job_id, entry in rows["jobs"].items():
        try:
            with Record(job_id).attempt(finishes=finishes) as job:
                stage(Stages(job, Entry(**entry), splits, request))
            passed[job_id] = entry
        except InputError as error:
            refusals.append(error)
    if refusals and not passed:
        raise refusals[0]
    return RowsRef(run_id=rows["run_id"], label=rows["label"], request=rows["request"], jobs=passed)
