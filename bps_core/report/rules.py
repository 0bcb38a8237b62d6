"""Puts a model's decision trees into words."""

import math
from collections.abc import Callable
from typing import Any

from bps_core.base.clock import WEEKDAYS, format_instant
from bps_core.model.rules import Feature, Rule, Split, leaves, splits
from bps_core.report.words import duration, shortened, time_of_day

Line = tuple[str, str]  # a condition, and what then holds

_MOST_LINES = 5
_MOST_VALUES = 6  # of an attribute, in one condition
_SUBJECTS = {
    Feature.AGE: "the case's age",
    Feature.STEPS: "steps done",
    Feature.LAST_WAIT: "the last wait",
    Feature.HOUR: "the time of day",
    Feature.WEEKDAY: "the weekday",
    Feature.WORK_IN_PROGRESS: "open cases",
    Feature.ARRIVAL: "the date of arrival",
    Feature.TIME: "the date",
    Feature.LAST_ACTIVITY: "the last activity",
    Feature.TIMES_DONE: "what has been done",
}


def in_words(rule: Rule[Any], outcome: Callable[[list[Any]], str], timezone: str) -> list[Line]:
    """Describe the top of a tree as lines of a condition and an outcome. The first line that fits holds.

    `outcome` sums up the leaves of a branch, which may be several.
    """
    branches: list[tuple[int, tuple[Split, ...], Rule[Any]]] = [(0, (), rule)]  # with their depth, and what is so
    while len(branches) < _MOST_LINES:
        still_open = [(depth, place) for place, (depth, _, branch) in enumerate(branches) if isinstance(branch, Split)]
        if not still_open:
            break
        depth, place = min(still_open)
        _, facts, split = branches[place]
        branches[place : place + 1] = [(depth + 1, (*facts, split), split.then), (depth + 1, facts, split.otherwise)]
    rest = "Otherwise" if branches[1:] else "Always"
    return [(_condition(facts, timezone) or rest, outcome(list(leaves(branch)))) for _, facts, branch in branches]


def for_new_cases(rule: Rule[Any]) -> Rule[Any]:
    """Return the branch of a rule that applies to future cases."""
    while isinstance(rule, Split) and rule.feature in (Feature.ARRIVAL, Feature.TIME):
        rule = rule.then
    return rule


def subjects(rule: Rule[Any]) -> list[str]:
    """List all that a rule asks about."""
    return list(dict.fromkeys(map(_subject, splits(rule))))


def _subject(split: Split) -> str:
    return shortened(split.feature) if isinstance(split.feature, str) else _SUBJECTS.get(split.feature, "its context")


def _condition(facts: tuple[Split, ...], timezone: str) -> str:
    """Join the splits that hold into one condition. Of two about the same feature, only the later is told."""
    latest = {(split.feature, split.activity): split for split in facts}
    text = ", ".join(_clause(split, timezone) for split in latest.values())
    return text if facts and isinstance(facts[0].feature, str) else text[:1].upper() + text[1:]


def _clause(split: Split, timezone: str) -> str:
    subject, activity, above = _subject(split), shortened(split.activity or ""), split.above
    if split.among:
        more = f" or {len(split.among) - _MOST_VALUES} more" if len(split.among) > _MOST_VALUES else ""
        return f"{subject} is {' or '.join(map(shortened, split.among[:_MOST_VALUES]))}{more}"
    match split.feature:
        case Feature.LAST_ACTIVITY:
            return f"right after {activity}"
        case Feature.TIMES_DONE:
            return f"{activity} done" + (f" {math.floor(above) + 1} times or more" if above >= 1 else "")
        case Feature.STEPS | Feature.WORK_IN_PROGRESS:
            return f"over {math.floor(above):,} {subject}"
        case Feature.WEEKDAY:
            days = [name[:3] for day, name in enumerate(WEEKDAYS) if day > above]
            return "on " + " to ".join(dict.fromkeys(days[:1] + days[-1:]))
        case Feature.HOUR:
            return f"after {time_of_day(above)}"
        case Feature.ARRIVAL:
            return f"arrived after {format_instant(above, timezone)[:10]}"
        case Feature.TIME:
            return f"after {format_instant(above, timezone)[:10]}"
        case Feature.AGE:
            return f"older than {duration(above)}"
        case Feature.LAST_WAIT:
            return f"last wait over {duration(above)}"
    return f"{subject} over {above:,.6g}"
