"""What a search may vary. Each setting of a lever is a change of a scenario."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

from bps_core.base.errors import InputError, naming, shown, suggest
from bps_core.experiments.staffing.people import label_of, original_of, staying
from bps_core.model.model import Model
from bps_core.model.scenario import staffing, values, work
from bps_core.model.service import DISCIPLINES

Data = dict[str, Any]

AS_TODAY = "today"  # among shifts or orders: leave it as the model has it
LARGEST_NUMBER = 10_000
_KEYS = {
    "resources": ("headcount", "shifts", "learn", "people", "cost_per_learner", "cost_per_hour"),
    "activities": ("order", "batch"),
}


class Kind(StrEnum):
    """In the order in which a scenario lists them: whoever is added has the chosen shift, and can be trained."""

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
        """What tells it from every other lever of a plan."""
        if self.kind == Kind.LEARN:
            return f"{self.label} learn {label_of(self.details['activities'])}"
        return self.label if self.kind == Kind.HEADCOUNT else f"{self.label} {self.kind}"

    @property
    def is_numeric(self) -> bool:
        return isinstance(self.options, range)

    def changes(self, option: Any) -> list[Data]:
        """Training goes to as many as the subject names, so the caller narrows it."""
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


def read_item(written: Any, number: int, model: Model) -> tuple[list[Lever], list[Data]]:
    """The levers of one item of a plan, and the change that sets its cost."""
    keys = [*_KEYS, *_KEYS["resources"], *_KEYS["activities"]]
    given = values.mapping(written, keys, "{resources: Clerk, headcount: [2, 8]}")
    subject = next((key for key in _KEYS if key in given), None)
    if subject is None:
        raise InputError("It does not say what varies. Add `resources` or `activities`.")
    if stray := [key for key in given if key not in (subject, *_KEYS[subject])]:
        raise InputError(f"'{stray[0]}' does not go with '{subject}'. Put it in a lever of its own.")
    if len(given) == 1:
        kinds = ", ".join(kind for kind in Kind if kind in _KEYS[subject])
        raise InputError(f"It varies nothing about the {subject}. Add one of {kinds}.")
    if "learn" not in given and (stray := [key for key in ("people", "cost_per_learner") if key in given]):
        raise InputError(f"'{stray[0]}' goes with 'learn'. Add the activity to learn, or use 'headcount'.")
    levers = list((_of_resources if subject == "resources" else _of_activities)(given, number, model))
    if "cost_per_hour" not in given:
        return levers, []
    with naming("cost_per_hour"):
        return levers, [{"resources": given["resources"], "cost_per_hour": values.number(given["cost_per_hour"])}]


def _of_resources(given: Data, number: int, model: Model) -> Iterator[Lever]:
    subject = given["resources"]
    with naming("resources"):
        if not (people := staying(model, subject)):
            raise InputError(f"Everyone in {shown(label_of(subject))} has left. Name resources that stay.")
    # Also those whom the plan's changes have removed, since a higher headcount brings them back.
    ids, most = frozenset(map(original_of, staffing.named(model, subject))), len(people)
    if "shifts" in given:
        with naming("shifts"):
            patterns = _patterns(given["shifts"])
        yield Lever(Kind.SHIFTS, number, subject, ids, tuple(patterns), patterns)
    if "headcount" in given:
        with naming("headcount"):
            headcounts = _range(given["headcount"])
        most = headcounts[-1]
        yield Lever(Kind.HEADCOUNT, number, subject, ids, headcounts)
    if "learn" in given:
        with naming("learn"):
            tasks = [task.id for task in work.tasks_named(model.process, given["learn"])]
            if all(each.id in model.durations.get(task, ()) for each in people for task in tasks):
                raise InputError(f"Everyone in {shown(label_of(subject))} can do that already. Name other resources.")
        with naming("people"):
            learners = _range(given["people"]) if "people" in given else range(most + 1)
        with naming("cost_per_learner"):
            cost = values.number(given.get("cost_per_learner", 0))
        details = {"activities": given["learn"], "tasks": tasks, "cost": cost}
        yield Lever(Kind.LEARN, number, subject, ids, learners, details)


def _of_activities(given: Data, number: int, model: Model) -> Iterator[Lever]:
    subject = given["activities"]
    with naming("activities"):
        ids = frozenset(task.id for task in work.tasks_named(model.process, subject))
    if "order" in given:
        with naming("order"):
            orders = dict.fromkeys(
                re.sub(r"[\s_]+", "-", each.strip().lower()) for each in values.texts(given["order"])
            )
            if unknown := [each for each in orders if each not in (*DISCIPLINES, AS_TODAY)]:
                raise InputError(f"Unknown order {shown(unknown[0])}. {suggest(unknown[0], [*DISCIPLINES, AS_TODAY])}")
        yield Lever(Kind.ORDER, number, subject, ids, tuple(orders))
    if "batch" in given:
        with naming("batch"):
            written = given["batch"] if isinstance(given["batch"], dict) else {"size": given["batch"]}
            batch = values.mapping(written, ("size", "age", "at", "parallel"), "{size: [1, 10], age: 4h}")
            if "size" not in batch:
                raise InputError("It has no sizes. Write it like {size: [1, 10], age: 4h}.")
            sizes = _range(batch.pop("size"), least=1)
        yield Lever(Kind.BATCH, number, subject, ids, sizes, batch)


def _range(written: Any, least: int = 0) -> range:
    """From the lowest and the highest, or from one number."""
    ends = written if isinstance(written, list) else [written]
    if len(ends) not in (1, 2) or not all(re.fullmatch(r"[0-9]{1,9}", str(end).strip()) for end in ends):
        raise InputError(f"{_spelt(written)} is not a range. Give two whole numbers, like [2, 8].")
    low, high = int(ends[0]), int(ends[-1])
    if low > high:
        raise InputError(f"{low} is more than {high}. Write it as [{high}, {low}].")
    if low < least or high > LARGEST_NUMBER:
        raise InputError(f"{_spelt(written)} is out of range. Give numbers from {least} to {LARGEST_NUMBER:,}.")
    return range(low, high + 1)


def _patterns(written: Any) -> Data:
    """Calendars by name. In a list, each is named by its own text."""
    if isinstance(written, list):
        written = {label_of(values.texts(each)): each for each in written}
    if not isinstance(written, dict) or not written:
        raise InputError('It offers no choice. Write it like {early: "Mon-Fri 06:00-14:00", late: ...}.')
    for name, calendar in written.items():
        if name == AS_TODAY and calendar not in (AS_TODAY, "", None):
            raise InputError(f"'{AS_TODAY}' stands for the model's own hours. Give this pattern another name.")
        if name != AS_TODAY:
            with naming(name):
                values.calendar(calendar)
    return dict(written)


def _spelt(written: Any) -> str:
    return shown(f"[{', '.join(map(str, written))}]" if isinstance(written, list) else written)
