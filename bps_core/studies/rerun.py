"""Restores a study's request and files from MLflow, and says what differs when it has been run again."""

import logging
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from bps_core.base.errors import InputError, counted, some
from bps_core.base.files import checksum
from bps_core.base.requests import REGISTERED, StudyRequest
from bps_core.base.settings import name_and_settings
from bps_core.choices import METRICS
from bps_core.report.page import number
from bps_core.studies.compare.request import Comparison
from bps_core.studies.compare.rows import entry_of
from bps_core.studies.inputs import about_kept, local, with_each_file
from bps_core.studies.nightly.config import with_files
from bps_core.studies.nightly.form import NightlyForm
from bps_core.studies.nightly.request import NightlyRequest
from bps_core.studies.provenance import LIBRARIES, REQUEST, code_folder
from bps_core.studies.study import RESULT
from bps_core.tracking.record import Record

logger = logging.getLogger(__name__)

_COSTS = ("seconds", "_mb")
_MOST_NAMED = 8


class Restorer:
    """Writes what a study has stored into a folder on this machine, and names each file."""

    def __init__(self, study: Record, folder: Path, supplied: Sequence[Path] = ()) -> None:
        """Take the study, the folder, and the user's own copies of logs that were pruned."""
        self._study, self._folder = study, folder
        self._supplied = {checksum(local(str(path))): path for path in supplied}

    def request(self, kinds: Mapping[str, type[StudyRequest]]) -> StudyRequest:
        """Return the study's request, with the restored files in place of those that it named."""
        if not self._study.has(REQUEST):
            raise InputError("An earlier release of bps ran that study, and did not store its request. Use `bps run`.")
        stored = self._study.load_json(REQUEST)
        options = stored["options"]
        if stored["study"] == "nightly":  # a repeat must not count as a further night
            config = {name: options[name] for name in NightlyForm.model_fields}
            config["variants"] = list(dict.fromkeys([*config["variants"], *options["defenders"].values()]))
            config |= {name: list(map(self._code, config[name])) for name in ("variants", "metrics")}
            return NightlyRequest(config=with_files(config, self._file), trial=True)
        request = with_each_file(kinds[stored["study"]](**options), lambda name, _: self._file(name))
        if not isinstance(request, Comparison):
            return request
        variants = request.variants
        if self._study.tags["bps.study"].startswith("dag-"):  # a user's DAG names its variants task by task
            variants = [entry_of(job).text for job in self._study.children()]
        code = {"variants": list(map(self._code, variants)), "metrics": list(map(self._code, request.metrics))}
        return request.changed(fresh=True, **code)

    def _file(self, name: str) -> str:
        if name.startswith(REGISTERED) and self._study.has("model"):
            return str(self._copied("model", self._folder / "model"))
        if not (about := about_kept(self._study, name)):
            return name  # such as a public log, which is fetched by its name
        try:
            copy = local(about["copy"])
        except InputError:
            copy = self._in_place_of_pruned(about)
        target = self._folder / "inputs" / about["copy"].split("/")[-2] / about["copy"].split("/")[-1]
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copytree(copy, target, dirs_exist_ok=True) if copy.is_dir() else shutil.copyfile(copy, target)
        logger.info("Restored %s", target)
        return str(target)

    def _in_place_of_pruned(self, about: dict[str, str]) -> Path:
        original = Path(about["source"])
        if original.is_file() and checksum(original) == about["sha256"]:
            return original
        if about["sha256"] not in self._supplied:
            raise InputError(
                f"The study's copy of {about['source']} was pruned. Supply that file with --log; "
                f"its SHA-256 is {about['sha256']}."
            )
        return self._supplied[about["sha256"]]

    def _code(self, text: str) -> str:
        reference, _ = name_and_settings(text)
        if not self._study.has(about := f"{code_folder(reference)}/about.json"):
            return text
        folder = self._copied(f"{code_folder(reference)}/files", self._folder / code_folder(reference))
        return f"{folder / Path(self._study.load_json(about)['file']).name}{text.removeprefix(reference)}"

    def _copied(self, artifact: str, target: Path) -> Path:
        with self._study.loading(artifact) as stored:
            shutil.copytree(stored, target, dirs_exist_ok=True)
            for file in sorted(filter(Path.is_file, stored.rglob("*"))):
                logger.info("Restored %s", target / file.relative_to(stored))
        return target


def differences(original: Record, again: Record) -> list[str]:
    """Say what differs between two runs of a study: in the environment, and in the scores."""
    then, now = map(_libraries, (original, again))
    changed = [
        f"{name} {then.get(name, 'none')} is now {now.get(name, 'none')}"
        for name in sorted(then | now)
        if then.get(name) != now.get(name)
    ]
    lines = [f"The environment differs: {_few(changed)}." if changed else "The environment is the same."]
    before, after = map(_scores, (original, again))
    moved = [key for key in before if key in after and before[key] != after[key]]
    moved.sort(key=lambda key: key[1] not in METRICS[:2])
    texts = [
        f"{name} of {row} went from {number(before[row, name])} to {number(after[row, name])}" for row, name in moved
    ]
    lines.append(
        f"{counted(len(moved), 'score', 'differs/differ')}: {_few(texts)}." if moved else "The scores are the same."
    )
    if lone := sorted({row for row, _ in before} ^ {row for row, _ in after}):
        lines.append(f"Only one of the two has the rows {some(lone)}.")
    return lines


def _libraries(study: Record) -> dict[str, str]:
    """Return the versions of a study's libraries, and those that differ in a file's own environment."""
    shared = study.load_json(LIBRARIES)
    found = dict(shared)
    for folder in study.listing("code"):
        about = study.load_json(f"{folder}/about.json")
        found |= {
            f"{name} in {about['file']}": version
            for name, version in about["libraries"].items()
            if version != shared.get(name) and name != "bps"
        }
    return found


def _scores(study: Record) -> dict[tuple[str, str], float]:
    rows: list[dict[str, Any]] = study.load_json(RESULT)["rows"] if study.has(RESULT) else []
    scores, seen = dict[tuple[str, str], float](), dict[str, int]()
    for row in rows:
        label = " / ".join(dict.fromkeys(str(row[key]) for key in ("dataset", "variant", "method") if key in row))
        seen[label] = seen.get(label, 0) + 1
        label += f" ({seen[label]})" * (seen[label] > 1)
        scores |= {
            (label, name): round(value, 9)
            for name, value in row.items()
            if type(value) is float and not name.endswith(_COSTS)
        }
    return scores


def _few(texts: Sequence[str]) -> str:
    """Join the first few texts, and count the rest."""
    return "; ".join(texts[:_MOST_NAMED]) + f"; and {len(texts) - _MOST_NAMED} more" * (len(texts) > _MOST_NAMED)
