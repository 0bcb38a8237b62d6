"""Decides whether a data set's champion stays, is learnt again, or gives way to another variant's model."""

import json
import logging
from contextlib import suppress

from bps_core.base.errors import InputError
from bps_core.choices import REPLAY
from bps_core.discovery.request import Training
from bps_core.evaluation.files import whole_variant
from bps_core.methods.catalogue import find_method
from bps_core.model.model import Model
from bps_core.report.findings import Row
from bps_core.report.leaderboard import interval
from bps_core.report.page import number
from bps_core.simulation.discover import discover
from bps_core.studies import artifacts
from bps_core.studies.compare import data, steps
from bps_core.studies.compare.entering import Files
from bps_core.studies.compare.entries import Entry
from bps_core.studies.compare.refs import SplitsRef
from bps_core.studies.compare.request import Comparison
from bps_core.studies.compare.rows import CHAMPION, ENTRY, Standings, entry_of
from bps_core.studies.nightly.exports import losses
from bps_core.studies.nightly.nights import BROKEN, VERDICT, WORSE, protocol_of
from bps_core.tracking import registry
from bps_core.tracking.record import Record
from bps_core.tracking.store import remembering_runs

logger = logging.getLogger(__name__)

_LEAST_GAIN = 0.05  # in RED; a test that is repeated every night would sooner or later find a smaller one
_WHOLE = "whole"  # the folder of a job's model of the whole export


def defender(name: str) -> str | None:
    """Return the variant of a registered model's champion, with its settings, or None if it can no longer run."""
    if (champion := registry.champion(name)) is None:
        return None
    entry = entry_of(champion.job) if ENTRY in champion.job.tags else Entry(champion.job.variant)
    with suppress(InputError):
        return entry.text if not entry.is_file or find_method(entry.reference) else None
    return None


def promote(splits: SplitsRef, name: str, *, accept: bool = False) -> bool:
    """Apply the rule for champions to one data set, record the reason, and tell whether there is a new version."""
    registry.check_name(name)
    with remembering_runs():
        contest = _Contest(splits, name, accept)
        is_new, reason = contest.decide()
    version = registry.champion(name)
    sentence = f"{splits['label']} has no champion: {reason}."
    if version:
        subject = f"models:/{name}@{registry.CHAMPION} is version {version.number}, {version.job.variant}"
        sentence = f"{subject}: {reason}. {version.warning}".strip()
        artifacts.describe_for_mlflow(version.job, version.place)
    contest.holder.set_tags({CHAMPION: sentence})
    logger.info("%s", sentence)
    return is_new


class _Contest:
    def __init__(self, splits: SplitsRef, name: str, accept: bool) -> None:
        self.holder, self._splits, self._name, self._accept = Record(splits["run_id"]), splits, name, accept
        self._study, self._request = self.holder.parent, Comparison.of(splits["request"])
        self._champion, self._dataset = registry.champion(name), splits["label"]

    def decide(self) -> tuple[bool, str]:
        """Crown a model if the rule allows it. Return whether one was crowned, and the reason."""
        champion = self._champion
        if champion and champion.job.parent == self._study and (reason := champion.tags.get("reason")):
            return True, reason  # this task has been here before
        if obstacle := self._obstacle():
            return False, obstacle
        standings = self._standings()
        rows, test = standings.by_dataset[self._dataset], standings.test
        models = [row for row in standings.models(self._dataset) if row["is_model"] and not _is_worse(row)]
        if champion is None or (champion.job.variant not in standings.entries):
            if not models:
                return False, "no model of bps can take the place"
            reason = f"it has the lowest RED, and {'the last one cannot run any more' if champion else 'is the first'}"
            return self._crown(models[0], standings, reason), reason
        defending = champion.job.variant
        if not any(row["variant"] == defending for row in models):
            return False, "it stays, since its variant failed or got worse tonight, which is no fair contest"
        for row in models:
            skill = test.skills(row["variant"], defending)[1]["red"]
            if (skill.skill_low or 0) > _LEAST_GAIN:
                scores = f"{number(row['red'])} to {number(rows[defending]['red'])}"
                reason = f"it beat {defending} in RED, {scores}, which is a skill of {interval(*skill)}"
                if self._crown(row, standings, reason):
                    return True, reason
        if not self._accept and champion.job.params.get("input_sha256") == self.holder.params["input_sha256"]:
            return False, "it stays, since no sound model beats it and the export is the same"
        reason = "no sound model beats it, so it was learnt again from the new export"
        if self._crown(rows[defending], standings, reason):
            return True, reason
        return False, "it stays as it is, since learning it from the new export makes it poor"

    def _obstacle(self) -> str | None:
        """Return the reason why no champion may change tonight, or None."""
        champion, tags = self._champion, self.holder.tags
        if tags.get(VERDICT) == BROKEN:
            return "a broken export changes nothing"
        if champion is None or self._accept:
            return None
        if (theirs := protocol_of(champion.job.parent.id)) != (ours := protocol_of(self._study.id)):
            return f"it was chosen under {theirs}, so a run under {ours} changes nothing unless it is accepted"
        extent = data.Extent.in_tags(tags) if VERDICT not in tags else None  # a user's DAG has no nights to judge it by
        lost = extent and losses(extent, data.holder_of(champion.job))
        return f"it stays, since the export is broken: {lost}" if lost else None

    def _standings(self) -> Standings:
        """Rank the data set's finished rows. The champion's variant is scored now, if it has not entered."""
        entered = {job.variant for job in self._study.children() if job.dataset == self._dataset}
        if (text := defender(self._name)) and Entry.of(text).name not in entered:
            with suppress(InputError):  # its job has the cause
                steps.score(steps.simulate(steps.discover_and_tune(self._splits, steps.named(text))))
        jobs = [job for job in self._study.children() if job.dataset == self._dataset]
        return Standings(jobs, self._request)

    def _crown(self, row: Row, standings: Standings, reason: str) -> bool:
        """Learn a row's variant from the whole export and register it, unless it is poor and the champion good."""
        job, champion = Record(row["run_id"]), self._champion
        model, settings = self._of_the_whole_export(job)
        if _is_poor(model) and champion and not _is_poor(artifacts.load_job_model(champion.job, champion.place)):
            return False
        skill = standings.test.skills(row["variant"], REPLAY)[1]["red"]
        faults = [f"its fidelity is poor, since {model.trust().reason}"] * _is_poor(model)
        faults += [f"it is behind replay in RED, with a skill of {interval(*skill)}"] * (skill.verdict == "worse")
        tags = {"variant": row["variant"], "settings": json.dumps(settings), "protocol": self._request.protocol}
        tags |= {name: number(row[name]) for name in standings.distances} | {"skill": f"{skill.skill:.3f}"}
        tags |= {"fidelity": "poor" if _is_poor(model) else "good", "reason": reason}
        tags |= {registry.WARNING: f"Do not rely on it: {', and '.join(faults)}."} if faults else {}
        artifacts.save_job_model(job, model, _WHOLE, to_serve=True)
        registry.crown(self._name, job, f"{_WHOLE}/{artifacts.MODEL}", tags)
        return True

    def _of_the_whole_export(self, job: Record) -> tuple[Model, dict[str, object]]:
        export = data.Export.kept_by(self._study, self._splits["source"], self._request.protocol)
        log, training = export.read().ordered(), Training.of(self._request)
        diagram = artifacts.load_process(self.holder) if export.bpmn else None
        with Files(job, self._request) as files:
            variant, of_the_file = whole_variant(files.entrant(entry_of(job), diagram, tunes=True), log, training)
            learnt = discover(log, variant, export.bpmn, training)
        return learnt.model, learnt.settings | of_the_file


def _is_worse(row: Row) -> bool:
    return Record(row["run_id"]).tags.get(VERDICT) == WORSE


def _is_poor(model: Model) -> bool:
    return model.fidelity is not None and not model.fidelity.is_good
