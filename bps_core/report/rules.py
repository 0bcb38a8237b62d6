"""A model's decision trees, in words."""

import math
from collections.abc import Callable, Iterator
from typing import Any

from bps_core.base.clock import WEEKDAYS, format_instant
from bps_core.model.rules import Feature, Rule, Split, leaves, splits
from bps_core.report.words import duration, shortened

Line = tuple[str, str]  # a condition, and what then holds
Path = tuple[tuple[Split, bool], ...]  # the questions on the way to a branch, with their answers

_MOST_LINES = 5
_MOST_VALUES = 3  # of an attribute, in one condition
_SUBJECTS = {
    Feature.AGE: "the case's age",
    Feature.STEPS: "steps done",
    Feature.LAST_WAIT: "the last wait",
    Feature.HOUR: "the time of day",
    Feature.WEEKDAY: "the weekday",
    Feature.WORK_IN_PROGRESS: "open cases",
    Feature.ARRIVAL: "the date of arrival",
    Feature.LAST_ACTIVITY: "the last activity",
    Feature.TIMES_DONE: "what has been done",
}


def in_words(rule: Rule[Any], outcome: Callable[[list[Any]], str], timezone: str) -> list[Line]:
    """The first questions of a tree. `outcome` sums up the leaves of a branch, which may be several."""
    branches: list[tuple[Path, Rule[Any]]] = [((), rule)]
    while len(branches) < _MOST_LINES:
        still_open = [number for number, (_, branch) in enumerate(branches) if isinstance(branch, Split)]
        if not still_open:
            break
        number = min(still_open, key=lambda number: len(branches[number][0]))
        path, split = branches[number]
        branches[number : number + 1] = [((*path, (split, yes)), split.branches[not yes]) for yes in (True, False)]
    return [(_condition(path, timezone), outcome(list(leaves(branch)))) for path, branch in branches]


def for_new_cases(rule: Rule[Any]) -> Rule[Any]:
    """Without the part for cases that arrived long ago."""
    while isinstance(rule, Split) and rule.feature == Feature.ARRIVAL:
        rule = rule.then
    return rule


def subjects(rule: Rule[Any]) -> list[str]:
    """All that it asks about."""
    return list(dict.fromkeys(map(_subject, splits(rule))))


def _subject(split: Split) -> str:
    return shortened(split.feature) if isinstance(split.feature, str) else _SUBJECTS.get(split.feature, "its context")


def _condition(path: Path, timezone: str) -> str:
    """Questions about one number become one range."""
    by_subject: dict[tuple[Feature | str, str | None], list[tuple[Split, bool]]] = {}
    for split, yes in path:
        by_subject.setdefault((split.feature, split.activity), []).append((split, yes))
    if any(yes and split.feature == Feature.LAST_ACTIVITY for split, yes in path):  # then it was no other
        by_subject = {key: each for key, each in by_subject.items() if key[0] != Feature.LAST_ACTIVITY or each[0][1]}
    text = ", ".join(clause for answers in by_subject.values() for clause in _clauses(answers, timezone)) or "always"
    return text if path and isinstance(path[0][0].feature, str) else text[0].upper() + text[1:]


def _clauses(answers: list[tuple[Split, bool]], timezone: str) -> Iterator[str]:
    first = answers[0][0]
    if first.among:
        for split, yes in answers:
            more = " or another" if len(split.among) > _MOST_VALUES else ""
            values = " or ".join(map(shortened, split.among[:_MOST_VALUES]))
            yield f"{_subject(split)} is {'' if yes else 'not '}{values}{more}"
        return
    low = max((split.above for split, yes in answers if yes), default=-math.inf)
    high = min((split.above for split, yes in answers if not yes), default=math.inf)
    activity, subject = shortened(first.activity or ""), _subject(first)
    match first.feature:
        case Feature.LAST_ACTIVITY:
            yield f"{'right' if low > -math.inf else 'not right'} after {activity}"
        case Feature.TIMES_DONE if high < 1:
            yield f"before any {activity}"
        case Feature.TIMES_DONE if low < 1 and high == math.inf:
            yield f"after {activity}"
        case Feature.TIMES_DONE:
            yield f"{activity} done {_whole_range(low, high)} times"
        case Feature.STEPS | Feature.WORK_IN_PROGRESS:
            yield f"{_whole_range(low, high)} {subject}"
        case Feature.WEEKDAY:
            days = [name[:3] for day, name in enumerate(WEEKDAYS) if low < day <= high]
            yield " to ".join(dict.fromkeys(days[:1] + days[-1:]))
        case Feature.HOUR:
            yield _range(low, high, lambda hour: f"{int(hour):02}:{int(hour % 1 * 60):02}", ("after", "before"))
        case Feature.ARRIVAL:
            yield "arrived " + _range(low, high, lambda at: format_instant(at, timezone)[:10], ("after", "by"))
        case Feature.AGE | Feature.LAST_WAIT:
            yield f"{'age' if first.feature == Feature.AGE else 'last wait'} {_range(low, high, duration)}"
        case _:
            yield f"{subject} {_range(low, high, lambda value: f'{value:,.6g}')}"


def _range(low: float, high: float, spell: Callable[[float], str], words: tuple[str, str] = ("over", "up to")) -> str:
    if high == math.inf:
        return f"{words[0]} {spell(low)}"
    return f"{words[1]} {spell(high)}" if low == -math.inf else f"{spell(low)} to {spell(high)}"


def _whole_range(low: float, high: float) -> str:
    if high == math.inf:
        return f"{math.floor(low) + 1:,} or more"
    least, most = math.floor(max(low, -1)) + 1, math.floor(high)
    return f"{most:,}" if least == most else f"{least:,} to {most:,}" if least else f"up to {most:,}"
