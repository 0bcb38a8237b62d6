"""Starts the entrants and the users' distances of a comparison, and records what their files print and import."""

from collections import defaultdict
from contextlib import ExitStack
from functools import partial

from bps_core.base.clock import parse_duration
from bps_core.base.errors import InputError
from bps_core.discovery.validation.learning import Learner
from bps_core.discovery.variants import variant_named
from bps_core.evaluation.entrants import BuiltIn, Entrant, Yardstick
from bps_core.evaluation.exchange import StoredResults
from bps_core.evaluation.files import distance_of, entrant_of
from bps_core.methods.catalogue import find_method, name_of
from bps_core.methods.process import KEPT_OUTPUT, MethodProcess, Traces, running
from bps_core.metrics.scores import DISTANCES, Distance, Profile
from bps_core.model.process import Process
from bps_core.studies.compare.cache import note_imports
from bps_core.studies.compare.entries import Entry
from bps_core.studies.compare.request import Comparison
from bps_core.studies.inputs import local
from bps_core.tracking.record import Record


class Files(ExitStack):
    """Runs the users' files that one stage of one row needs. Their processes end with the `with` block."""

    def __init__(self, job: Record, request: Comparison) -> None:
        super().__init__()
        self._job, self._request = job, request
        self._traces = defaultdict[str, Traces](Traces)
        self.callback(self._record)

    def entrant(
        self, entry: Entry, diagram: Process | None = None, learners: dict[str, Learner] | None = None, *, tunes: bool
    ) -> Entrant:
        request = self._request
        if entry.is_stored:
            return StoredResults(local(entry.reference) / self._job.dataset, f"{entry.name}/{self._job.dataset}")
        if entry.is_yardstick:
            return Yardstick(entry.reference)
        objective = self._distance(request.objective if tunes else "red")
        if entry.is_file:
            return entrant_of(self._process(entry.reference), entry.fixed, BuiltIn((), diagram, objective, learners))
        return BuiltIn(variant_named(entry.text, request.country), diagram, objective, learners)

    def own_distances(self) -> dict[str, Distance]:
        """Start the user's distances. One that cannot start fails when called, so only its column is lost."""
        distances: dict[str, Distance] = {}
        for name in self._request.own_distances:
            try:
                distances[name] = self._distance(name)
            except InputError as error:
                distances[name] = partial(_refuse, error)
        return distances

    def _distance(self, name: str) -> Distance:
        return DISTANCES.get(name) or distance_of(self._process(self._request.own_distances[name]))

    def _process(self, reference: str) -> MethodProcess:
        limit = parse_duration(self._request.time_limit)
        return self.enter_context(running(find_method(reference), limit, self._traces[reference]))

    def _record(self) -> None:
        job = self._job
        for reference, traces in self._traces.items():
            file = f"{name_of(reference)}.log" if reference in self._request.metrics else "method.log"
            if traces.output:
                earlier = job.load_bytes(file) if job.has(file) else b""
                job.save_bytes(file, (earlier + traces.output)[-KEPT_OUTPUT:])
            note_imports(job, reference, traces.imports)


def _refuse(error: InputError, real: Profile, run: Profile) -> float:
    raise error
