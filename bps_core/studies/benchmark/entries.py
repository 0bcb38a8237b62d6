"""What a study's `variants` and `results` stand for, and how each is started."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import PurePosixPath

from bps_core.base.clock import parse_duration
from bps_core.base.errors import InputError
from bps_core.base.files import checksum
from bps_core.base.memory import Peak, peak_memory
from bps_core.base.version import code_version, source_digest
from bps_core.choices import TIME_LIMIT, YARDSTICKS
from bps_core.discovery.variants import VARIANTS
from bps_core.experiments.benchmark import entrants
from bps_core.experiments.benchmark.exchange import stored_results
from bps_core.methods.catalogue import checked_name, find_method, name_of
from bps_core.methods.environment import Needs
from bps_core.methods.process import running
from bps_core.studies import artifacts
from bps_core.studies.benchmark.data import holder_of
from bps_core.studies.inputs import local
from bps_core.studies.study import Params
from bps_core.tracking.record import Record

OUTPUT = "method.log"

# All of bps that bears on the scores of a method with an environment of its own.
_SCORING = ("metrics", "methods/frames.py", "methods/host.py", "experiments/benchmark/evaluation.py")
_TUNING = (
    "experiments/benchmark/entrants.py",
    "experiments/origins.py",
    "experiments/search.py",
    "experiments/tuning.py",
)


@dataclass(frozen=True)
class Entry:
    name: str
    reference: str  # of a variant or a method, or the folder of stored results
    is_stored: bool = False

    @property
    def is_method(self) -> bool:
        return not self.is_stored and self.name not in (*VARIANTS, *YARDSTICKS)

    def code(self) -> list[str]:
        """Return what identifies the code, or the files, behind its scores."""
        if self.is_stored:
            files = sorted(filter(lambda path: path.is_file(), local(self.reference).rglob("*")))
            return [code_version(), *(f"{file.parent.parts[-2:]} {checksum(file)}" for file in files)]
        if not self.is_method:
            return [code_version()]
        try:
            method = find_method(self.reference)
            needs = Needs.of(method.file)
        except InputError:  # its own job will say why, and the others go on
            return []
        if not needs.has_own_environment:  # it may import bps
            return [method.digest, code_version()]
        return [method.digest, source_digest(*_SCORING, *_TUNING * (b"SETTINGS" in method.file.read_bytes()))]

    @contextmanager
    def started(self, job: Record, params: Params) -> Iterator[tuple[entrants.Entrant, Peak | None]]:
        """Give its entrant, and the memory that it takes meanwhile."""
        if self.is_stored:
            dataset = job.dataset
            yield stored_results(local(self.reference) / dataset, f"{self.name}/{dataset}"), None
        elif self.is_method:
            output: list[bytes] = []
            limit = parse_duration(params.get("time_limit") or TIME_LIMIT)
            try:
                with running(find_method(self.reference), limit, output) as process, peak_memory(process.pid) as peak:
                    yield entrants.method(process), peak
            finally:
                if any(output):
                    job.save_bytes(OUTPUT, output[0][-(1 << 20) :])
        else:
            holder = holder_of(job)
            diagram = artifacts.load_process(holder) if holder.has(artifacts.PROCESS) else None
            is_yardstick = self.name in YARDSTICKS
            with peak_memory() as peak:
                yield entrants.yardstick(self.name) if is_yardstick else entrants.variant(self.name, diagram), peak


def entries(params: Params) -> dict[str, Entry]:
    """Return the rows of a study by name. The yardsticks always have one."""
    given = [Entry(name_of(each), each) for each in dict.fromkeys([*YARDSTICKS, *params["variants"]])]
    for folder in dict.fromkeys(params.get("results") or ()):
        given.append(Entry(checked_name(PurePosixPath(folder).name, folder), folder, is_stored=True))
    for name, count in Counter(each.name for each in given).items():
        if count > 1:
            raise InputError(f"Two variants would be called '{name}'. Rename one.")
    return {each.name: each for each in given}
