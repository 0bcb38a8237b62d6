"""Records what a job's result depends on, and reuses the result of an earlier job with the same inputs."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from bps_core.base.errors import InputError
from bps_core.base.files import checksum
from bps_core.base.version import code_version, digest_of, library_versions, source_digest
from bps_core.choices import HINDSIGHT, RIVALS
from bps_core.evaluation.protocol import Protocol
from bps_core.methods.catalogue import find_method
from bps_core.methods.environment import Needs
from bps_core.studies.compare import data
from bps_core.studies.compare.entries import Entry
from bps_core.studies.compare.request import Comparison
from bps_core.studies.inputs import local
from bps_core.studies.provenance import keep_code
from bps_core.tracking.record import NOTE, Record

REUSED = "bps.reused_from"  # a job's tag: the run that computed its result
DETAILS = "details.json"
_FINGERPRINT, _CODE, _IMPORTS = "bps.fingerprint", "bps.code", "imports.json"

# All of bps that bears on the scores of a rival.
_SCORING = ("metrics", "methods", "evaluation", "discovery/validation/origins.py", "discovery/validation/search.py")

Imports = dict[str, dict[str, str]]  # by a file's reference: the checksum of each file that it loaded


def describe(job: Record, entry: Entry, request: Comparison) -> str:
    """Record a job's inputs and return their digest. The files that a method imports are not yet known."""
    holder = data.holder_of(job)
    held, splits = holder.params, holder.load_json(data.SPLITS)
    given = {name: held[name] for name in ("protocol", "input_sha256", "bpmn_sha256")}
    code = digest_of(*(_code_of(part) for part in (entry, *map(Entry, request.metrics))), library_versions())
    future = held["input_sha256"] if entry.name == HINDSIGHT else None
    rules = Protocol.of(request).model_dump(), request.objective
    cases = [split["fingerprint"] for split in splits]
    fingerprint = digest_of(job.label, cases, future, held["bpmn_sha256"], rules, code)
    job.log(given, {_FINGERPRINT: fingerprint, _CODE: code})
    job.log_inputs(data.inputs(holder, splits))
    return fingerprint


def reuse(job: Record, entry: Entry, request: Comparison) -> bool:
    """Record a job's inputs, copy the result of an earlier job with the same ones, and tell whether there was one."""
    fingerprint = describe(job, entry, request)
    if request.fresh or (earlier := job.finished_twin(_FINGERPRINT, fingerprint)) is None:
        return False
    imports, details = _imports_of(earlier), earlier.load_json(DETAILS)
    loaded = {
        reference: [find_method(reference).file.parent / name for name in names] for reference, names in imports.items()
    }
    if details["failures"] or any(_checksums(name, files) != imports[name] for name, files in loaded.items()):
        return False
    original = Record(earlier.tags.get(REUSED, earlier.id))
    with job.attempt(finishes=job != data.holder_of(job)):
        job.save_json(DETAILS, details)
        note = f"Taken from [an earlier run]({job.page.replace(job.id, original.id)[1:]}), which has its files."
        scores = {name: value for name, value in earlier.metrics.items() if "/" not in name}
        job.log(earlier.params, {REUSED: original.id, NOTE: note}, [scores])
        for reference, files in loaded.items():
            note_imports(job, reference, map(str, files))
    return True


def note_imports(job: Record, reference: str, files: Iterable[str]) -> None:
    """Record which files a user's file has loaded, and keep their source in the study."""
    with suppress(InputError):  # the file has changed meanwhile, which its job reports
        known, method = _imports_of(job), find_method(reference)
        loaded = _checksums(reference, [method.file, *map(Path, files)])
        if not loaded.items() <= known.get(reference, {}).items():
            job.save_json(_IMPORTS, known | {reference: known.get(reference, {}) | loaded})
            if reference not in RIVALS:
                keep_code(job.parent, reference, method.file, loaded, Needs.of(method.file).libraries())


def code_behind(job: Record) -> str | None:
    """Return a digest of the code and the libraries that made a job's scores. An earlier release's job has none."""
    code = job.tags.get(_CODE)
    return code and digest_of(code, _imports_of(job))


def _imports_of(job: Record) -> Imports:
    return dict(job.load_json(_IMPORTS)) if job.has(_IMPORTS) else {}


def _checksums(reference: str, files: Iterable[Path]) -> dict[str, str]:
    """Return the checksum of each file that exists. One in the folder of the user's file gets a relative path."""
    folder = find_method(reference).file.parent
    return {
        str(file.relative_to(folder) if file.is_relative_to(folder) else file): checksum(file)
        for file in files
        if file.is_file()
    }


def _code_of(entry: Entry) -> list[object]:
    """Return the versions and checksums of the code, or the stored logs, behind a row's scores."""
    if entry.is_stored:
        files = sorted(filter(lambda path: path.is_file(), local(entry.reference).rglob("*")))
        return [code_version(), *(f"{file.parent.parts[-2:]} {checksum(file)}" for file in files)]
    if not entry.is_file:
        return [code_version()]
    try:
        method = find_method(entry.reference)
        needs = Needs.of(method.file)
    except InputError:  # its own job will say why, and the others go on
        return []
    is_whole_method = needs.has_own_environment and b"def fit" in method.file.read_bytes()
    return [method.digest, needs.libraries(), source_digest(*_SCORING) if is_whole_method else code_version()]
