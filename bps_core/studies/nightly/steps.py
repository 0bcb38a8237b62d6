"""Runs what a night adds to a comparison: three checks against earlier nights, the champions, and the alarm."""

from collections.abc import Collection, Sequence
from datetime import UTC, datetime

from bps_core.base.errors import InputError
from bps_core.base.version import RESULTS_VERSION
from bps_core.choices import REPLAY, YARDSTICKS
from bps_core.studies.compare.data import ABOUT, Extent
from bps_core.studies.compare.entries import Entry
from bps_core.studies.compare.refs import SplitsRef, VariantRef
from bps_core.studies.compare.rows import HEADLINE
from bps_core.studies.nightly import champion, exports, nights, regression
from bps_core.studies.nightly.config import asset_of, checked_config, read_config, registered_names
from bps_core.studies.nightly.nights import ACCEPTED, BROKEN, FIRST, MOVED, REASON, STEADY, VERDICT, WORSE, norm_of
from bps_core.studies.nightly.request import Night, NightlyRequest
from bps_core.studies.refs import StudyRef
from bps_core.studies.study import study_of
from bps_core.tracking.pruning import prune
from bps_core.tracking.record import Record


class Alarm(RuntimeError):
    """Says that the code got worse, or that an export is broken."""


def configure(request: NightlyRequest, assets: Collection[str | None] | None = None) -> Night | None:
    """Return tonight's settings, or None if there is no data set to run.

    If `assets` is given, only the data sets of those assets run. A None among them stands for those without an asset.
    """
    only = request.datasets
    config = read_config(None, only) if request.config is None else checked_config(request.config, only)
    entries = [entry for entry in config["datasets"] if assets is None or asset_of(entry) in assets]
    defenders = {dataset: champion.defender(name) for dataset, name in registered_names(entries).items()}
    config |= {"datasets": entries, "defenders": {name: text for name, text in defenders.items() if text}}
    config |= {"protocol": request.protocol or config["protocol"], "accept": request.accept, "trial": request.trial}
    return Night(**config) if entries else None


def recheck(splits: SplitsRef, variant: VariantRef) -> None:
    """Check for each finished row of a variant whether its code got worse."""
    for entry in variant["entries"]:
        if (job := study_of(splits).child(splits["label"], Entry(**entry).name)).is_finished:
            regression.recheck(job, Night.of(splits["request"]))


def judge(all_splits: Sequence[SplitsRef]) -> None:
    """Give each data set's export, its process and each of its variants a verdict."""
    now, tonight = datetime.now(UTC), Night.of(all_splits[0]["request"])
    stamp = {nights.RESULTS: RESULTS_VERSION} | ({} if tonight.trial else {nights.NIGHT: now.isoformat()})
    with study_of(all_splits[0]).attempt(finishes=False) as study:
        study.rename(f"nightly {now:%Y-%m-%d %H:%M}")
        for holder in (Record(splits["run_id"]) for splits in all_splits):
            jobs = {job.variant: job for job in study.children() if job.dataset == holder.dataset and job.is_finished}
            broken = None if tonight.accept else _damage(holder)
            moved = None if broken else _move(jobs[REPLAY], holder, tonight)
            shared = ACCEPTED if tonight.accept else BROKEN if broken else MOVED if moved else None
            for name, job in jobs.items():
                reason = {holder.variant: broken, REPLAY: moved}.get(name)
                verdict, reason = (shared or STEADY, reason) if name in YARDSTICKS else _verdict(job, shared)
                job.set_tags(stamp | {VERDICT: verdict, REASON: reason or ""})
                job.rename(f"{job.label} {now:%Y-%m-%d}")


def _damage(holder: Record) -> str | None:
    """Say what is wrong with tonight's export, or return None."""
    extent, norm = Extent.in_tags(tags := holder.tags), norm_of(holder)
    if not (extent and norm):
        return None
    return exports.losses(extent, norm[0]) or exports.standstill(extent, norm, tags["bps.code"])


def _move(replay: Record, holder: Record, tonight: Night) -> str | None:
    """Say how far the replay's error has risen above its norm, or return None if it has not."""
    comparable = [night for night in norm_of(replay) if nights.results_version(night) == RESULTS_VERSION]
    if norm := comparable[: tonight.nights]:
        floor = holder.load_json(ABOUT)["noise_floor"]
        for name in HEADLINE:
            usual, limit = exports.norm_and_limit([night.metrics[name] for night in norm], floor[f"{name}_high"])
            replay.log_metrics({f"usual/{name}": usual, f"limit/{name}": limit})
    return regression.rises(replay.metrics) or None


def _verdict(job: Record, of_the_data: str | None) -> tuple[str, str]:
    """Return a variant's verdict and the reason for it. `worse` takes precedence over the verdict on the data."""
    norm, risen = norm_of(job), regression.rises(job.metrics) or job.tags.get(REASON, "")
    if risen and (of_the_data == ACCEPTED or nights.results_version(norm[0]) != RESULTS_VERSION):
        return BROKEN if of_the_data == BROKEN else ACCEPTED, risen
    return WORSE if risen else of_the_data or (STEADY if norm else FIRST), risen


def crown_champions(all_splits: Sequence[SplitsRef]) -> list[str]:
    """Apply the rule for champions to each data set, and return the registered models that have a new one."""
    tonight, crowned, refusals = Night.of(all_splits[0]["request"]), [], []
    names = registered_names(tonight.datasets)
    for splits in () if tonight.trial else all_splits:
        try:
            if champion.promote(splits, name := names[splits["label"]], accept=tonight.accept):
                crowned.append(name)
        except InputError as error:  # the others still get their champions
            refusals.append(str(error))
    if refusals:
        with study_of(all_splits[0]).attempt(finishes=False):
            raise InputError("\n".join(refusals))
    return crowned


def alarms(study: Record) -> list[str]:
    """List what got worse and which exports are broken."""
    lines = []
    for job in study.children():
        verdict, reason = map(job.tags.get, (VERDICT, REASON))
        if verdict == WORSE:
            lines.append(f"{job.label} got worse: {reason}.")
        elif verdict == BROKEN and reason and job.variant in YARDSTICKS:
            lines.append(f"The export of {job.dataset} is broken: {reason}.")
    return lines


def check(night: StudyRef) -> None:
    """Raise the alarm if there is cause. Otherwise prune old nights, whose logs an alarm would still need."""
    study, tonight = Record(night["run_id"]), Night.of(night["request"])
    if lines := alarms(study):
        with study.attempt(finishes=False):
            raise Alarm(f"{' '.join(lines)} If this is meant, run the night again with --accept.")
    if tonight.keep_days is not None and not tonight.trial:
        prune(tonight.keep_days, "nightly")
