"""Stores what is needed to repeat a study: its request, its files, its code and its libraries' versions."""

from collections.abc import Iterable
from pathlib import Path

from bps_core.base.addresses import is_address
from bps_core.base.requests import REGISTERED, StudyRequest
from bps_core.base.version import code_version, digest_of, library_versions
from bps_core.studies.inputs import keep, with_each_file
from bps_core.tracking.record import Record

REQUEST, LIBRARIES = "request.json", "libraries.json"


def keep_request(study: Record, request: StudyRequest) -> None:
    """Store the request, and a copy of each file that it names. An address is stored by the task that reads it."""
    study.save_json(REQUEST, {"study": request.study, "options": request.model_dump(mode="json")})
    study.save_json(LIBRARIES, library_versions() | {"bps": code_version()})

    def keep_file(name: str, kind: str) -> None:
        if not (is_address(name) or name.startswith(REGISTERED)):
            keep(study, name, is_log=kind in ("log", "table"))

    with_each_file(request, keep_file)


def code_folder(reference: str) -> str:
    """Return the folder of a study's artifacts that holds the source of a user's file."""
    return f"code/{digest_of(reference)[:12]}"


def keep_code(study: Record, reference: str, file: Path, imports: Iterable[str], libraries: dict[str, str]) -> None:
    """Store a user's file, the files that it imports from its folder, and the versions of its libraries."""
    folder = code_folder(reference)
    for name in (name for name in imports if not Path(name).is_absolute()):
        study.save_bytes(f"{folder}/files/{name}", (file.parent / name).read_bytes())
    study.save_json(f"{folder}/about.json", {"file": file.name, "libraries": libraries})
