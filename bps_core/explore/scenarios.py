"""Holds the scenarios on the page, and their answers as further runs sharpen them."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count
from typing import NamedTuple

from bps_core.base.errors import InputError
from bps_core.explore.draft import Draft
from bps_core.explore.work import Work
from bps_core.model.model import Model
from bps_core.model.scenario.file import Scenario
from bps_core.simulation.process_map import ProcessMap
from bps_core.simulation.runs import start_of
from bps_core.studies.what_if.experiment import Experiment
from bps_core.studies.what_if.request import USUAL_RUNS, Question
from bps_core.studies.what_if.results import BASELINE, Answer, Result

_AS_IT_IS = Draft(BASELINE)
_STEPS = (1, *range(2, USUAL_RUNS, 2), USUAL_RUNS)  # the counts of runs after which an answer is shown


class Outcome(NamedTuple):
    """Holds what has come of a scenario so far."""

    runs: int = 0
    answer: Answer | None = None
    refusal: str = ""  # why it cannot be run


class Scenarios:
    """Runs the draft, which is the scenario that the controls show, and the kept scenarios beside it."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self.kept: list[Draft] = []
        self.draft = Draft("")  # it has a name only while the user has given one that is not kept yet
        self.loads = 0  # how often the draft was replaced, and not moved by a control
        self.work: Work[None] = Work()
        self.baseline: Result | None = None
        self.first_map: ProcessMap | None = None  # maps are laid out by it, so that later runs move nothing
        self._outcomes: dict[str, Outcome] = {}
        self._experiments: dict[str, Experiment] = {}
        self._last_shown: Answer | None = None
        self._simulate()

    @property
    def named(self) -> Draft:
        """Return the draft under its own name, or that of the kept scenario with the same changes, or a free one."""
        same = (kept.name for kept in self.kept if kept.key == self.draft.key)
        return replace(self.draft, name=self.draft.name or next(same, "") or self._free_name("Scenario", 1))

    @property
    def listed(self) -> list[Draft]:
        """List the kept scenarios and the draft, without those that cannot be run."""
        drafts = self._with_draft() if self.draft.changes else self.kept
        return [draft for draft in drafts if not self.outcome(draft).refusal]

    @property
    def shown(self) -> Answer | None:
        """Return the draft's answer or, until its first run is done, the answer before. A refused draft has none."""
        outcome = self.outcome(self.draft)
        self._last_shown = None if outcome.refusal or self.work.error else outcome.answer or self._last_shown
        return self._last_shown

    def outcome(self, draft: Draft) -> Outcome:
        return self._outcomes.get(draft.key, Outcome())

    def rename(self, name: str) -> None:
        if name != self.named.name:
            self.draft = replace(self.draft, name=name)

    def edit(self, draft: Draft) -> None:
        before, self.draft = self.draft, draft
        if draft.key != before.key:
            self._simulate()

    def replace(self, draft: Draft) -> None:
        """Change the draft other than by a control, so that the controls are drawn anew."""
        self.edit(replace(draft, name="") if draft in self.kept else draft)
        self.loads += 1

    def load(self, draft: Draft) -> None:
        """Replace the draft, and keep the old one if it holds any work."""
        if self.draft.changes and self.draft.key != draft.key:
            self.keep()
        self.replace(draft)

    def keep(self) -> None:
        """Keep the draft. The controls stay as they are, and moving one begins another scenario."""
        if not self.draft.changes:
            raise InputError("This scenario changes nothing yet. Move a control first.")
        self.kept, self.draft = self._with_draft(), replace(self.draft, name="")

    def forget(self, draft: Draft) -> None:
        self.kept = [kept for kept in self.kept if kept != draft]

    def checked(self, scenario: Scenario) -> Draft:
        """Return a scenario as a draft, or refuse it if it does not fit the model."""
        scenario.timeline(self._model, start_of(self._model, None))
        return Draft.of(scenario)

    def take_over(self, other: "Scenarios") -> None:
        self.kept, self.draft = other.kept, other.draft
        self._simulate()

    def _experiment(self, draft: Draft, scenarios: list[Scenario]) -> Experiment:
        """Return a draft's experiment. Drafts that state the same prices and deadline share one, and its runs."""
        terms = _terms(draft)
        experiment = self._experiments.get(terms) or Experiment.for_scenarios(self._model, Question(), scenarios)
        self._experiments[terms] = experiment
        return experiment

    def _with_draft(self) -> list[Draft]:
        """Return the kept scenarios with the draft among them, under a name that no other has."""
        draft = self.named
        if draft.name in (BASELINE, *(kept.name for kept in self.kept if kept.key != draft.key)):
            draft = replace(draft, name=self._free_name(draft.name, 2))
        return list(({kept.key: kept for kept in self.kept} | {draft.key: draft}).values())

    def _free_name(self, stem: str, first: int) -> str:
        taken = {kept.name for kept in self.kept}
        return next(name for number in count(first) if (name := f"{stem} {number}") not in taken)

    def _simulate(self) -> None:
        drafts = [self.draft, _AS_IT_IS, *self.kept]
        self._outcomes = {draft.key: self.outcome(draft) for draft in drafts}
        in_use = set(map(_terms, drafts))
        self._experiments = {terms: kept for terms, kept in self._experiments.items() if terms in in_use}
        self.work.stream("Simulating", lambda: (step for draft in drafts for step in self._sharpened(draft)))

    def _sharpened(self, draft: Draft) -> Iterator[None]:
        try:
            # All run under one name, so that a new name costs no new runs.
            scenarios = [replace(draft, name="this scenario").scenario()] if draft.changes else []
            for runs in (runs for runs in _STEPS if runs > self.outcome(draft).runs):
                answer = self._experiment(draft, scenarios).compare(scenarios, runs)
                self.first_map = self.first_map or answer.baseline.map
                if not scenarios or self.baseline is None:
                    self.baseline = answer.baseline
                self._outcomes[draft.key] = Outcome(runs, answer)
                yield None
        except InputError as error:
            if not draft.changes:
                raise
            self._outcomes[draft.key] = Outcome(refusal=str(error).removeprefix("scenario: "))


def _terms(draft: Draft) -> str:
    """Return a key that is the same for drafts which make the same changes to wages and deadlines."""
    return repr([change for change in draft.changes if change.keys() & {"cost_per_hour", "deadline"}])
