"""Reads the levers of a plan: what a search may vary. Each option of a lever is a change of a scenario."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

from bps_core.base.errors import InputError, naming, shown
from bps_core.model.model import Model
from bps_core.model.scenario import staffing, work
from bps_core.simulation.staff import label_of, original_of, staying
from bps_core.studies.staffing.form import AS_TODAY, LeverForm

Data = dict[str, Any]


class Kind(StrEnum):
    """Lists the kinds of lever in a scenario's order, so that whoever is added has the chosen shift and can learn."""

    SHIFTS = "shifts"
    HEADCOUNT = "headcount"
    LEARN = "learn"
    ORDER = "order"
    BATCH = "batch"


@dataclass(frozen=True)
class Lever:
    kind: Kind
    number: int  # of its item in the plan
    subject: Any  # the resources or activities, as written
    ids: frozenset[str]  # of the resources or tasks that the subject names
    options: Sequence[Any]  # a range of numbers, or names
    details: Data = field(default_factory=dict)  # each shift's calendar, what is learnt, or the rest of a batch

    @property
    def label(self) -> str:
        return label_of(self.subject)

    @property
    def title(self) -> str:
        """Return a name that tells the lever from every other one of its plan."""
        if self.kind == Kind.LEARN:
            return f"{self.label} learn {label_of(self.details['activities'])}"
        return self.label if self.kind == Kind.HEADCOUNT else f"{self.label} {self.kind}"

    @property
    def is_numeric(self) -> bool:
        return isinstance(self.options, range)

    def changes(self, option: Any) -> list[Data]:
        """Return a scenario's changes for an option. The whole subject learns, so the caller narrows it first."""
        match self.kind:
            case _ if option == AS_TODAY:
                return []
            case Kind.SHIFTS:
                return [{"resources": self.subject, "calendar": self.details[option]}]
            case Kind.HEADCOUNT:
                return [{"resources": self.subject, "headcount": option}]
            case Kind.LEARN:
                return [{"resources": self.subject, "learn": self.details["activities"]}] if option else []
            case Kind.ORDER:
                return [{"activities": self.subject, "order": option}]
        return [{"activities": self.subject, "batch": self.details | {"size": option} if option > 1 else "none"}]


def levers_of(form: LeverForm, number: int, model: Model) -> list[Lever]:
    """Return the levers of one item of a plan."""
    return list((_of_resources if form.resources else _of_activities)(form, number, model))


def _of_resources(form: LeverForm, number: int, model: Model) -> Iterator[Lever]:
    subject = form.resources
    with naming("resources"):
        if not (people := staying(model, subject)):
            raise InputError(f"Everyone in {shown(label_of(subject))} has left. Name resources that stay.")
    # Also those whom the plan's changes have removed, since a higher headcount brings them back.
    ids = frozenset(map(original_of, staffing.named(model, subject)))
    if form.shifts:
        yield Lever(Kind.SHIFTS, number, subject, ids, tuple(form.shifts), form.shifts)
    if form.headcount:
        yield Lever(Kind.HEADCOUNT, number, subject, ids, form.headcount)
    if form.learn:
        with naming("learn"):
            tasks = [task.id for task in work.tasks_named(model.process, form.learn)]
            if all(person.id in model.durations.get(task, ()) for person in people for task in tasks):
                raise InputError(f"Everyone in {shown(label_of(subject))} can do that already. Name other resources.")
        most = form.headcount[-1] if form.headcount else len(people)
        details = {"activities": form.learn, "tasks": tasks, "cost": form.cost_per_learner}
        yield Lever(Kind.LEARN, number, subject, ids, form.people or range(most + 1), details)


def _of_activities(form: LeverForm, number: int, model: Model) -> Iterator[Lever]:
    subject = form.activities
    with naming("activities"):
        ids = frozenset(task.id for task in work.tasks_named(model.process, subject))
    if form.order:
        yield Lever(Kind.ORDER, number, subject, ids, form.order)
    if form.batch:
        rest = {key: value for key, value in form.batch.given.items() if key != "size"}
        yield Lever(Kind.BATCH, number, subject, ids, form.batch.size, rest)
