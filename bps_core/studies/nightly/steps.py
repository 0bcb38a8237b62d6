"""What the nightly run adds to `benchmark`: the check against earlier nights, and the champions."""

import hashlib
import json
import logging
import math
from dataclasses import asdict
from datetime import UTC, datetime

from bps_core.base.errors import InputError
from bps_core.base.version import RESULTS_VERSION
from bps_core.choices import YARDSTICKS
from bps_core.experiments.regression import expect
from bps_core.metrics.scores import METRICS, Estimate
from bps_core.report.page import number
from bps_core.studies.artifacts import MODEL, describe_for_mlflow, has_model
from bps_core.studies.benchmark.data import Source, holder_of
from bps_core.studies.inputs import FILE_OPTIONS
from bps_core.studies.nightly.config import checked_config, read_config, registered_names
from bps_core.studies.study import Params
from bps_core.tracking import registry
from bps_core.tracking.history import Snapshot, runs_until
from bps_core.tracking.pruning import prune
from bps_core.tracking.record import Record

logger = logging.getLogger(__name__)

# A job's tags. The nights of a series differ in nothing but the code, and only they are compared.
NIGHT, VERDICT, _INPUT, _SERIES = (f"bps.nightly.{name}" for name in ("night", "verdict", "input", "series"))
UPGRADED, _RESULTS = "bps.nightly.upgraded", "bps.nightly.results_version"
FIRST, STEADY, WORSE, ACCEPTED = "first", "steady", "worse", "accepted"
_SOUND = (FIRST, STEADY, ACCEPTED)


class Regression(RuntimeError):
    """A score is worse than noise explains."""


def configure(params: Params) -> Params | None:
    """Tonight's settings, or nothing if there is no data set to run."""
    only = params["datasets"] or ()
    config = read_config(None, only) if params["config"] is None else checked_config(params["config"], only)
    config |= {"protocol": params["protocol"]} if params.get("protocol") else {}
    return config | {"fresh": True} if config["datasets"] else None


def sources(params: Params) -> list[Params]:
    return [asdict(_source(entry)) for entry in params["datasets"]]


def judge(study_id: str, params: Params) -> None:
    """Compares each finished job with the earlier nights, and tags it with the verdict."""
    night = datetime.now(UTC).isoformat()
    with Record(study_id).attempt(finishes=False) as study:
        for job in study.children():
            if job.is_finished and job.variant not in YARDSTICKS:
                _judge(job, night, params)


def crown_champions(study_id: str, params: Params) -> None:
    """Tonight's best model of bps takes over, unless the champion did as well on the same input."""
    with Record(study_id).attempt(finishes=False) as study:
        best: dict[str, Record] = {}
        sound = (job for job in study.children() if job.tags.get(VERDICT) in _SOUND and has_model(job))
        for job in sorted(sound, key=lambda job: job.metrics["red"]):
            best.setdefault(job.dataset, job)
        names, refusals = registered_names(params), []
        for dataset, job in best.items():
            try:
                _challenge(names[dataset], job, params["accept"])
            except InputError as error:  # the other data sets still get their champions
                refusals.append(str(error))
        if refusals:
            raise InputError("\n".join(refusals))


def prune_old_nights(study_id: str, params: Params) -> None:
    with Record(study_id).attempt(finishes=False):
        if params["keep_days"] is not None:
            prune(params["keep_days"], "nightly")


def check(study_id: str) -> None:
    """Raises if any job got worse."""
    study = Record(study_id)
    regressions = [f"{job.label} got worse: {rises(job)}" for job in study.children() if job.tags.get(VERDICT) == WORSE]
    if regressions:
        with study.attempt(finishes=False):
            raise Regression(f"{'; '.join(regressions)}. If this is meant, run `bps run nightly --accept`.")


def over_limit(metrics: dict[str, float]) -> list[str]:
    """The scores among a job's metrics that are worse than noise explains."""
    return [name for name in METRICS if metrics.get(name, 0) > metrics.get(f"limit/{name}", math.inf)]


def rises(job: Record) -> str:
    """Such as `RED from 3.1 to 4.5`, for each score over its limit."""
    metrics = job.metrics
    return ", ".join(
        f"{name.upper()} from {number(metrics[f'usual/{name}'])} to {number(metrics[name])}"
        for name in over_limit(metrics)
    )


def series_of(job: Record) -> list[Snapshot]:
    """The job and its like on earlier nights, the newest first."""
    return runs_until(job, _SERIES, job.tags[_SERIES])


def _source(entry: str | Params) -> Source:
    if isinstance(entry, str):
        return Source(entry)
    return Source(entry["name"], entry.get("log"), entry.get("bpmn"), entry.get("read_options", {}))


def _judge(job: Record, night: str, params: Params) -> None:
    given, metrics = _input_digest(job, params), job.metrics
    series = _digest(given, job.variant, params["iterations"], params["runs"], params["seed"])
    job.set_tags({NIGHT: night, _INPUT: given, _SERIES: series, _RESULTS: RESULTS_VERSION})
    earlier = _baseline(series_of(job)[1:], params["nights"])
    expected: dict[str, float] = {}
    for metric in params["watch"]:
        if past := [_estimate(each.metrics, metric) for each in earlier if metric in each.metrics]:
            usual, limit = expect(_estimate(metrics, metric), past, params["tolerance"])
            expected |= {f"usual/{metric}": usual, f"limit/{metric}": limit}
    job.log_metrics(expected)
    upgraded = bool(earlier) and _results_version(earlier[0]) != RESULTS_VERSION
    verdict = WORSE if over_limit(metrics | expected) else STEADY if earlier else FIRST
    is_accepted = params["accept"] or (upgraded and verdict == WORSE)
    job.set_tags({VERDICT: ACCEPTED if is_accepted else verdict, UPGRADED: upgraded})


def _baseline(earlier: list[Snapshot], most: int) -> list[Snapshot]:
    """A worse night never becomes the norm by lasting. An accepted one starts the norm anew, and so does an upgrade."""
    nights: list[Snapshot] = []
    for night in earlier:
        if nights and _results_version(night) != _results_version(nights[0]):
            break
        if night.tags.get(VERDICT) in _SOUND:
            nights.append(night)
        if night.tags.get(VERDICT) == ACCEPTED:
            break
    return nights[:most]


def _results_version(night: Snapshot) -> int:
    return int(night.tags.get(_RESULTS, 1))


def _estimate(metrics: dict[str, float], metric: str) -> Estimate:
    return Estimate(metrics[metric], metrics[f"{metric}_half_width"])


def _input_digest(job: Record, params: Params) -> str:
    """What decides the training and the test cases, and the control flow."""
    dataset, logged = job.dataset, job.params
    source = next(each for each in map(_source, params["datasets"]) if each.dataset == dataset)
    options, read = source.read_options, holder_of(job).params  # a source may have changed since it was read
    options = options | {name: read[f"{name}_sha256"] for name in FILE_OPTIONS if options.get(name)}
    protocol = [] if params["protocol"] == "holdout" else [params["protocol"]]  # stored nights have that one unnamed
    return _digest(dataset, logged["input_sha256"], logged["bpmn_sha256"], options, params["train_share"], *protocol)


def _digest(*values: object) -> str:
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()[:16]


def _challenge(name: str, job: Record, accept: bool) -> None:
    holder = registry.champion(name)
    if holder is None or accept or _succeeds(job, holder.job):
        registry.crown(name, job, MODEL, {"variant": job.variant, "red": number(job.metrics["red"])})
        logger.info("%s is the new champion", job.label)
    else:
        describe_for_mlflow(holder.job)


def _succeeds(job: Record, holder: Record) -> bool:
    is_comparable = holder.tags.get(_INPUT) == job.tags[_INPUT] and has_model(holder)
    return not is_comparable or job.metrics["red"] < holder.metrics["red"]
