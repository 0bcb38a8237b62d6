"""Notes what a job's result depends on, and takes the result of an earlier job that depended on the same."""

import hashlib
import json

from bps_core.base.errors import InputError
from bps_core.base.files import checksum
from bps_core.base.version import code_version, source_digest
from bps_core.evaluation.protocol import Protocol
from bps_core.methods.catalogue import find_method
from bps_core.methods.environment import Needs
from bps_core.studies.compare import data
from bps_core.studies.compare.entries import Entry
from bps_core.studies.compare.request import Comparison
from bps_core.studies.compare.stages import DETAILS
from bps_core.studies.inputs import local
from bps_core.tracking.record import Record

REUSED = "bps.reused_from"  # a job's tag: the run that computed its result
_FINGERPRINT = "bps.fingerprint"

# All of bps that bears on the scores of a method with an environment of its own.
_SCORING = ("metrics", "methods/frames.py", "methods/host.py", "evaluation/scoring.py")
_TUNING = ("evaluation/entrants.py", "discovery/validation")


def reuse_or_describe(job: Record, entry: Entry, request: Comparison) -> bool:
    """Record a job's inputs. If the request allows it and an earlier job had the same, copy its result and say so."""
    holder = data.holder_of(job)
    held = holder.params
    given = {name: held[name] for name in ("protocol", "input_sha256", "bpmn_sha256")}
    splits = [split["fingerprint"] for split in holder.load_json(data.SPLITS)]
    basis = [job.label, splits, given["bpmn_sha256"], Protocol.of(request).model_dump(), _code_of(entry)]
    fingerprint = hashlib.sha256(json.dumps(basis).encode()).hexdigest()[:32]
    job.log_params(given)
    job.log_inputs(data.inputs(holder))
    earlier = None if request.fresh else job.finished_twin(_FINGERPRINT, fingerprint)
    job.set_tags({_FINGERPRINT: fingerprint})
    if earlier is None:
        return False
    with job.attempt(finishes=job != holder):
        job.log_params(earlier.params)
        job.log_metrics({name: value for name, value in earlier.metrics.items() if "/" not in name})
        job.save_json(DETAILS, earlier.load_json(DETAILS))
        job.set_tags({REUSED: earlier.tags.get(REUSED, earlier.id)})
    return True


def _code_of(entry: Entry) -> list[str]:
    """Return what identifies the code, or the files, behind a row's scores."""
    if entry.is_stored:
        files = sorted(filter(lambda path: path.is_file(), local(entry.reference).rglob("*")))
        return [code_version(), *(f"{file.parent.parts[-2:]} {checksum(file)}" for file in files)]
    if not entry.is_method:
        return [code_version()]
    try:
        method = find_method(entry.reference)
        needs = Needs.of(method.file)
    except InputError:  # its own job will say why, and the others go on
        return []
    if not needs.has_own_environment:  # it may import bps
        return [method.digest, code_version()]
    return [method.digest, source_digest(*_SCORING, *_TUNING * (b"SETTINGS" in method.file.read_bytes()))]
