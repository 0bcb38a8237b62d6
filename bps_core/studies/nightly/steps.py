"""What the nightly run adds to `benchmark`: the check against earlier nights, and the champions."""

import hashlib
import json
import logging
import math
from collections.abc import Sequence
from datetime import UTC, datetime

from bps_core.base.errors import InputError
from bps_core.base.version import RESULTS_VERSION
from bps_core.choices import METRICS, YARDSTICKS
from bps_core.metrics.scores import Estimate
from bps_core.report.page import number
from bps_core.studies.artifacts import MODEL, describe_for_mlflow, has_model
from bps_core.studies.compare.data import holder_of
from bps_core.studies.inputs import FILE_OPTIONS
from bps_core.studies.nightly.config import checked_config, read_config, registered_names
from bps_core.studies.nightly.regression import expect
from bps_core.studies.nightly.request import Night, NightlyRequest
from bps_core.studies.refs import JobRef
from bps_core.studies.study import study_of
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


def configure(request: NightlyRequest) -> Night | None:
    """Return tonight's settings, or nothing if there is no data set to run."""
    only = request.datasets
    config = read_config(None, only) if request.config is None else checked_config(request.config, only)
    config |= {"protocol": request.protocol or config["protocol"], "accept": request.accept}
    return Night(**config) if config["datasets"] else None


def judge(splits: JobRef) -> None:
    """Compare each finished job with the earlier nights, and tag it with the verdict."""
    night, tonight = datetime.now(UTC).isoformat(), Night.of(splits["request"])
    with study_of(splits).attempt(finishes=False) as study:
        for job in study.children():
            if job.is_finished and job.variant not in YARDSTICKS:
                _judge(job, night, tonight)


def promote(splits: JobRef, registered_model: str | None = None, accept: bool = False) -> None:
    """Make a data set's best model of bps the champion, unless the champion did as well on the same input."""
    dataset = splits["label"]
    with study_of(splits).attempt(finishes=False) as study:
        jobs = [job for job in study.children() if job.dataset == dataset and job.is_finished and has_model(job)]
        if sound := [job for job in jobs if job.tags.get(VERDICT) != WORSE]:
            _challenge(registered_model or dataset, min(sound, key=lambda job: job.metrics["red"]), accept)


def crown_champions(all_splits: Sequence[JobRef]) -> None:
    """Promote each data set's best model. A name that is refused leaves the others their champions."""
    tonight, refusals = Night.of(all_splits[0]["request"]), []
    for splits in all_splits:
        try:
            promote(splits, registered_names(tonight.datasets)[splits["label"]], tonight.accept)
        except InputError as error:
            refusals.append(str(error))
    if refusals:
        with study_of(all_splits[0]).attempt(finishes=False):
            raise InputError("\n".join(refusals))


def prune_old_nights(splits: JobRef) -> None:
    with study_of(splits).attempt(finishes=False):
        if (days := Night.of(splits["request"]).keep_days) is not None:
            prune(days, "nightly")


def check(splits: JobRef) -> None:
    """Raise the alarm if any job got worse."""
    study = study_of(splits)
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


def _judge(job: Record, night: str, tonight: Night) -> None:
    given, metrics = _input_digest(job, tonight), job.metrics
    series = _digest(given, job.variant, tonight.iterations, tonight.runs, tonight.seed)
    job.set_tags({NIGHT: night, _INPUT: given, _SERIES: series, _RESULTS: RESULTS_VERSION})
    earlier = _baseline(series_of(job)[1:], tonight.nights)
    expected: dict[str, float] = {}
    for metric in tonight.watch:
        if past := [_estimate(each.metrics, metric) for each in earlier if metric in each.metrics]:
            usual, limit = expect(_estimate(metrics, metric), past, tonight.tolerance)
            expected |= {f"usual/{metric}": usual, f"limit/{metric}": limit}
    job.log_metrics(expected)
    upgraded = bool(earlier) and _results_version(earlier[0]) != RESULTS_VERSION
    verdict = WORSE if over_limit(metrics | expected) else STEADY if earlier else FIRST
    is_accepted = tonight.accept or (upgraded and verdict == WORSE)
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


def _input_digest(job: Record, tonight: Night) -> str:
    """What decides the training and the test cases, and the control flow."""
    dataset, logged = job.dataset, job.params
    source = next(source for source in tonight.sources() if source["name"] == dataset)
    options, read = source.get("read_options", {}), holder_of(job).params  # a source may have changed since it was read
    options = options | {name: read[f"{name}_sha256"] for name in FILE_OPTIONS if options.get(name)}
    protocol = [] if tonight.protocol == "holdout" else [tonight.protocol]  # stored nights have that one unnamed
    return _digest(dataset, logged["input_sha256"], logged["bpmn_sha256"], options, tonight.train_share, *protocol)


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
    is_comparable = _input_of(holder) == _input_of(job) and has_model(holder)
    return not is_comparable or job.metrics["red"] < holder.metrics["red"]


def _input_of(job: Record) -> object:
    """Return what tells two jobs' inputs apart. A job of a user's own DAG has no night's digest."""
    return job.tags.get(_INPUT) or [job.params.get(name) for name in ("input_sha256", "bpmn_sha256", "protocol")]
