"""Checks whether the code got worse, by scoring it on an earlier night's split with that night's seeds."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bps_core.base.errors import InputError
from bps_core.choices import METRICS
from bps_core.evaluation.scoring import evaluate
from bps_core.metrics.scores import estimate
from bps_core.report.page import number
from bps_core.studies.compare import data
from bps_core.studies.compare.cache import code_behind
from bps_core.studies.compare.entering import Files
from bps_core.studies.compare.rows import HEADLINE, entry_of
from bps_core.studies.compare.stages import Stages, cost_metrics
from bps_core.studies.nightly.nights import REASON, norm_of
from bps_core.studies.nightly.request import Night
from bps_core.tracking.record import Record
from bps_core.tracking.store import remembering_runs

# A cost may always grow by that factor or by that amount, since machines are noisy.
_COST_FACTOR, _COST_AMOUNTS = 2.5, {"cpu_seconds": 0.5, "memory_mb": 150.0}
_NAMES = {name: name.upper() for name in METRICS} | {"cpu_seconds": "CPU seconds", "memory_mb": "MB of memory"}
_SMALLEST_RISE = 0.01  # a share of a score at zero would allow nothing
_SETTINGS = ("seed", "runs", "iterations")


class _Scores(NamedTuple):
    means: Mapping[str, float]  # the distances and the costs
    runs: Mapping[str, Sequence[float]]


@remembering_runs()
def recheck(job: Record, tonight: Night) -> None:
    """Score a job's variant on the last night without an alarm, and log `usual/`, `recheck/` and `limit/` metrics."""
    if not (norm := norm_of(job)):
        return
    earlier = norm[0]
    holder, settings = data.holder_of(earlier), earlier.parent.params
    then = tonight.changed(**{name: settings[name] for name in _SETTINGS if name in settings})
    is_same_task = then == tonight and data.fingerprints(holder) == data.fingerprints(data.holder_of(job))
    if not is_same_task and (code_behind(job) == code_behind(earlier) or not holder.has("data")):
        return
    usual = _recorded(earlier, tonight.watch)
    try:
        now = _recorded(job, tonight.watch) if is_same_task else _measured(job, holder, then)
        limits = {name: cost_limit(name, usual.means[name]) for name in _COST_AMOUNTS if name in usual.means}
        if any(now.means[name] > limit for name, limit in limits.items()):  # the machine may have been busy
            again = _measured(job, data.holder_of(job) if is_same_task else holder, then).means
            now = now._replace(means={**now.means, **{name: min(now.means[name], again[name]) for name in limits}})
    except InputError as error:
        job.set_tags({REASON: f"it fails on the cases of an earlier night: {error}"})
        return
    for name, runs in usual.runs.items():
        limits[name] = usual.means[name] + allowance(name, runs, now.runs[name], tonight.tolerance)
    kinds = {"usual": usual.means, "recheck": now.means, "limit": limits}
    job.log_metrics({f"{kind}/{name}": values[name] for kind, values in kinds.items() for name in limits})


def allowance(distance: str, then: Sequence[float], now: Sequence[float], tolerance: float) -> float:
    """Return by how much a mean distance may rise: the tolerance, or the noise of the differences run by run.

    A night watches many distances, so all but the two leading ones are held to a stricter level.
    """
    differences = np.subtract(now, then).tolist() if len(now) == len(then) else list(now)
    noise = estimate(differences, 0.95 if distance in HEADLINE else 0.995).half_width
    return max(noise, tolerance * float(np.mean(then)), _SMALLEST_RISE)


def cost_limit(name: str, usual: float) -> float:
    return max(_COST_FACTOR * usual, usual + _COST_AMOUNTS[name])


def over_limit(metrics: Mapping[str, float]) -> list[str]:
    """List the scores and the costs among a job's metrics that have risen beyond their limits."""
    return [name for name in _NAMES if _rechecked(metrics, name) > metrics.get(f"limit/{name}", math.inf)]


def rises(metrics: Mapping[str, float]) -> str:
    """Word each rise beyond a limit, as in `RED from 3.1 to 4.5`."""
    return ", ".join(
        f"{_NAMES[name]} from {number(metrics[f'usual/{name}'])} to {number(_rechecked(metrics, name))}"
        for name in over_limit(metrics)
    )


def _rechecked(metrics: Mapping[str, float], name: str) -> float:
    return metrics.get(f"recheck/{name}", metrics.get(name, 0))


def _recorded(job: Record, watched: Sequence[str]) -> _Scores:
    means = job.metrics
    return _Scores(means, {name: job.history(f"run/{name}") for name in watched if f"run/{name}" in means})


def _measured(job: Record, holder: Record, request: Night) -> _Scores:
    """Tune, simulate and score a job's variant on the splits of a holder, without storing anything."""
    stages = Stages(holder, request)
    with Files(job, request) as files:
        entrant = files.entrant(entry_of(job), stages.diagram, tunes=True)
        done = [evaluate(entrant, *pair, request) for pair in zip(stages.splits, stages.scorers, strict=True)]
    cuts = [cut.scored.measured for cut in done]
    means = {name: float(np.mean([cut.means[name] for cut in cuts])) for name in METRICS}
    runs = {name: [run[name] for cut in cuts for run in cut.runs] for name in METRICS}
    return _Scores(means | cost_metrics([cut.costs for cut in done]), runs)
