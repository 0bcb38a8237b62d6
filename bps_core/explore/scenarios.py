"""The scenarios on the page, and their answers as these sharpen."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import count

from bps_core.base.errors import InputError
from bps_core.explore.draft import Draft
from bps_core.explore.work import Work
from bps_core.model.model import Model
from bps_core.model.scenario.file import Scenario
from bps_core.simulation.process_map import ProcessMap
from bps_core.simulation.runs import start_of
from bps_core.studies.what_if.experiment import Experiment
from bps_core.studies.what_if.request import USUAL_RUNS
from bps_core.studies.what_if.results import BASELINE, Answer

_AS_IT_IS = Draft(BASELINE)
_STEPS = (1, *range(2, USUAL_RUNS, 2), USUAL_RUNS)  # the counts of runs after which an answer is shown


class Scenarios:
    """The draft is the one that the controls show. The kept ones stand beside it."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self.kept: list[Draft] = []
        self.draft = Draft(self._free_name())
        self.loads = 0  # how often the draft was replaced, and not moved by a control
        self.work: Work[None] = Work()
        self.baseline: Answer | None = None
        self.first_map: ProcessMap | None = None  # maps are laid out by it, so that later runs move nothing
        self.shown: Answer | None = None  # the draft's answer, or until that comes the last one
        self._answers: dict[str, tuple[int, Answer]] = {}
        self._answer()

    def answer_to(self, draft: Draft) -> Answer | None:
        return self._answers.get(draft.key, (0, None))[1]

    def runs_of(self, draft: Draft) -> int:
        return self._answers.get(draft.key, (0, None))[0]

    def edit(self, draft: Draft) -> None:
        before, self.draft = self.draft, draft
        if draft.key != before.key:
            self._answer()

    def load(self, draft: Draft) -> None:
        """The draft that it replaces is kept, if it holds any work."""
        if self.draft.changes and self.draft.key not in [draft.key, *(each.key for each in self.kept)]:
            self.keep()
        self.replace(draft)

    def replace(self, draft: Draft) -> None:
        self.loads += 1
        self.edit(draft)

    def clear(self) -> None:
        self.replace(Draft(self._free_name()))

    def keep(self) -> None:
        """The controls stay as they are, to go on from there under a new name."""
        if not self.draft.changes:
            raise InputError("This scenario changes nothing yet. Move a control first.")
        others = [each for each in self.kept if each.key != self.draft.key]
        taken = self.draft.name in (BASELINE, *(each.name for each in others))
        self.kept = [*others, replace(self.draft, name=self._free_name(self.draft.name)) if taken else self.draft]
        self.replace(replace(self.draft, name=self._free_name()))

    def forget(self, draft: Draft) -> None:
        self.kept = [each for each in self.kept if each is not draft]

    def check(self, scenario: Scenario) -> None:
        """Refuses one that does not fit the model."""
        scenario.timeline(self._model, start_of(self._model, None))

    def take_over(self, other: "Scenarios") -> None:
        self.kept, self.draft = other.kept, other.draft
        self._answer()

    @property
    def listed(self) -> list[Draft]:
        """The kept ones, and the draft if it is another."""
        is_new = self.draft.changes and all(each.key != self.draft.key for each in self.kept)
        taken = any(each.name == self.draft.name for each in self.kept)
        draft = replace(self.draft, name=self._free_name(self.draft.name)) if taken else self.draft
        return [*self.kept, draft] if is_new else self.kept

    @cached_property
    def _experiment(self) -> Experiment:
        return Experiment(self._model)

    def _free_name(self, stem: str = "Scenario") -> str:
        names = (f"{stem} {number}" for number in count(1 if stem == "Scenario" else 2))
        return next(name for name in names if all(each.name != name for each in self.kept))

    def _answer(self) -> None:
        drafts = [self.draft, _AS_IT_IS, *self.kept]
        self._answers = {each.key: self._answers[each.key] for each in drafts if each.key in self._answers}
        self.shown = self.answer_to(self.draft) or self.shown
        self.work.stream("Simulating", lambda: self._sharpened(drafts))

    def _sharpened(self, drafts: list[Draft]) -> Iterator[None]:
        for draft in drafts:
            # Under one name, so that a new name does not cost new runs.
            scenarios = [replace(draft, name="this scenario").scenario()] if draft.changes else []
            for runs in (each for each in _STEPS if each > self.runs_of(draft)):
                answer = self._experiment.compare(scenarios, runs)
                self._answers[draft.key] = runs, answer
                self.first_map = self.first_map or answer.baseline.map
                if not scenarios or self.baseline is None:
                    self.baseline = replace(answer, scenarios=[])
                if draft.key == self.draft.key:
                    self.shown = answer
                yield None
