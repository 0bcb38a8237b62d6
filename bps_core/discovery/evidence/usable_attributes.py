"""Decides which columns a model may use and from when on, and says why it leaves the others out."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bps_core.base.compiled import Array
from bps_core.base.errors import some
from bps_core.base.names import resource_key
from bps_core.discovery.evidence.attribute_values import Values, at_arrival, at_moments, differ
from bps_core.discovery.evidence.leaks import Futures, words
from bps_core.logs.events import Events

_FEWEST_CHANGES = 0.05  # the share of an activity's events that change a value, for it to set that attribute

_MOST_JUDGED_EVENTS = 60_000
_FEWEST_GIVEN = 10  # cases with a value
_MOST_SPELT = 500  # values that are read as text
_MOST = 0.8
_NEARLY_ALL = 0.97
_MARKER_LEAD = 1.001  # the most seconds by which an added first row precedes its case
_LATER_CASES = 0.2  # the share of the log in which values have to recur
_FEWEST_RECURRING = 0.5
_MOST_WORDS = 6  # in a label, on average
_MOST_LONG_LABELS = 20  # more of them are free text
_DATE = re.compile(r"\s*(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/. ](\d\d?|[A-Za-z]{3,9})[-/. ]\d{2,4}\b|\d\d?:\d\d)")
_ID_NAME = re.compile(r"\b(id|uuid|key|index|nr|no|ref|reference|number)\s*$")


@dataclass(frozen=True)
class Verdict:
    name: str
    used: bool
    reason: str
    at_arrival: bool = False  # some cases have a value from their start
    set_by: tuple[str, ...] = ()  # the activities that change it


def verdicts(events: Events, finished: Array | None = None) -> list[Verdict]:
    """Judge each attribute of ordered events, by the finished cases, since only they show what a value gives away."""
    if not events.attributes:
        return []
    finished = ~events.is_open if finished is None else finished
    late = {name: _is_written_back(at_arrival(events, name), finished) for name in events.attributes}
    events = events.of_cases(finished) if finished.any() and not finished.all() else events
    events = events.sample(max(events.cases * _MOST_JUDGED_EVENTS // len(events), 1))
    futures = Futures(events)
    return [_verdict(events, name, futures, late[name]) for name in events.attributes]


def known_at_arrival(events: Events, judged: list[Verdict]) -> pd.DataFrame:
    """Return a frame with a row for each ordered case, and a column for each attribute known at its arrival."""
    names = [verdict.name for verdict in judged if verdict.used and verdict.at_arrival]
    return pd.DataFrame({name: events.attributes[name][events.bounds[:-1]] for name in names}, range(events.cases))


def _verdict(events: Events, name: str, futures: Futures, is_written_back: bool) -> Verdict:
    first, (before, after) = at_arrival(events, name), at_moments(events, name)
    changes = differ(before, after[: len(events)])
    counts = np.bincount(events.activity, minlength=len(events.activities))
    changed = np.bincount(events.activity, changes, len(counts))
    often = changed >= np.maximum(_FEWEST_CHANGES * counts, _FEWEST_GIVEN)
    set_by = tuple(events.activities[code] for code in np.argsort(-changed, kind="stable") if often[code])
    from_arrival = bool(first.given.mean() >= _FEWEST_CHANGES or (first.given.any() and not set_by))
    changing = bool(np.mean(np.bincount(events.case, changes) > 0) > _FEWEST_CHANGES) or not from_arrival

    rows = Values.of(events.attributes[name])
    # Each value once, when it is new to its case.
    news = np.flatnonzero(rows.given & (changes | np.isin(np.arange(len(events)), events.bounds[:-1])))
    flaw = _kind(name, rows[news], events.case[news], events)
    if not flaw and is_written_back:
        flaw = "it seems to be written when a case ends, since the open cases do not have its values"
    if not flaw and changing:
        flaw = _restates(rows, events)
    if not flaw:
        opening = _past_marker(events, name) if _are_alike(first) and _opens_with_marker(events) else first
        # A column that changes, and that all cases begin alike, has no final value on its first rows.
        may_be_final = (from_arrival or opening is not first) and not (changing and _are_alike(opening))
        told = futures.told_by_case(name, opening) if may_be_final else None
        told = told or (futures.told_by_row(rows) if changing and rows.texts is None else None)
        flaw = told and f"it seems to record the outcome, since it tells {told}"
    if not (from_arrival or set_by):
        return Verdict(name, False, flaw or "hardly any case has a value")
    if flaw and name not in events.required_attributes:
        return Verdict(name, False, flaw)
    when = ["known at arrival"] * from_arrival + [f"set by {some(set_by, 3)}"] * bool(set_by)
    reason = ", and ".join(when) + (f"; used as asked, though {flaw}" if flaw else "")
    return Verdict(name, True, reason, from_arrival, set_by)


def _is_written_back(first: Values, finished: Array) -> bool:
    """Tell whether nearly all open cases begin with one value, or none, that few finished cases begin with."""
    codes = first.codes()
    if min(finished.sum(), (~finished).sum()) < _FEWEST_GIVEN:
        return False
    usual = np.bincount(codes[~finished]).argmax()
    return bool(np.mean(codes[~finished] == usual) > _NEARLY_ALL and np.mean(codes[finished] == usual) < 1 - _MOST)


def _are_alike(values: Values) -> bool:
    return len(np.unique(values.codes())) == 1


def _opens_with_marker(events: Events) -> bool:
    """Tell whether a tool added a row such as "Start" just before each case."""
    gaps = events.start[_second_rows(events)] - events.arrival
    return bool(np.ptp(events.activity[events.bounds[:-1]]) == 0 and np.mean(gaps <= _MARKER_LEAD) > _NEARLY_ALL)


def _past_marker(events: Events, name: str) -> Values:
    return Values.of(events.attributes[name][_second_rows(events)])


def _second_rows(events: Events) -> Array:
    return np.minimum(events.bounds[:-1] + 1, events.bounds[1:] - 1)


def _kind(name: str, values: Values, case: Array, events: Events) -> str | None:
    """Say what is wrong with the values themselves, if anything. They are in the order of their cases."""
    distinct, cases = np.unique(values.numbers), len(np.unique(case))
    if cases < min(_FEWEST_GIVEN, events.cases):
        return "it is empty" if cases == 0 else "hardly any case has a value"
    if len(distinct) == 1 and cases > _NEARLY_ALL * events.cases:
        return "it has only one value"
    sample = [str(values.spelt(number)) for number in values.numbers[:: len(values) // _MOST_SPELT + 1]]
    if _names_resources(values, case, events):
        return "it names resources, and who gets a case is up to the model"
    if values.texts is None:
        return _kind_of_numbers(name, values.numbers, case)
    if np.mean([bool(_DATE.match(text)) for text in sample]) > _MOST:
        return "it holds dates or times"
    if len(np.unique(case)) < len(case) and np.isin(sample, events.activities).mean() > _MOST:
        return "it names activities"
    if len(distinct) > _MOST_LONG_LABELS and np.mean([len(text.split()) for text in sample]) > _MOST_WORDS:
        return "it is free text"
    later = case > np.quantile(case, 1 - _LATER_CASES)
    if later.any() and np.isin(values.numbers[later], values.numbers[~later]).mean() < _FEWEST_RECURRING:
        return "its values do not recur in later cases, as with an id, free text or a period"
    return None


def _names_resources(values: Values, case: Array, events: Events) -> bool:
    """Tell whether the values name resources that work on those cases more often than on others."""
    known = {resource_key(name): code for code, name in enumerate(events.resources)}
    sample = slice(None, None, len(values) // _MOST_SPELT + 1)
    named = np.array([known.get(resource_key(str(values.spelt(number))), -2) for number in values.numbers[sample]])
    if np.mean(named >= 0) < _MOST:
        return False

    def occur(cases: Array) -> float:
        spans = zip(named, events.bounds[cases], events.bounds[cases + 1], strict=True)
        return float(np.mean([code in events.resource[first:last] for code, first, last in spans]))

    on_own_cases, by_chance = occur(case[sample]), occur(np.roll(case[sample], len(named) // 3))
    return on_own_cases - by_chance > (1 - _MOST) * (1 - by_chance)


def _kind_of_numbers(name: str, numbers: Array, case: Array) -> str | None:
    distinct = len(np.unique(numbers))
    if distinct > 1 and len(numbers) >= 3 * _FEWEST_GIVEN:
        ranks = pd.DataFrame({"number": numbers, "case": case}).rank()
        if abs(ranks["number"].corr(ranks["case"])) > 0.95:
            return "it runs with time, as a serial number or a date does"
    whole = bool((numbers % 1 == 0).all())
    codes_alike = numbers.min() >= 1e5 and np.ptp(np.floor(np.log10(numbers))) == 0 and distinct == len(numbers)
    if whole and distinct > max(len(numbers) / 2, _FEWEST_GIVEN) and (_ID_NAME.search(words(name)) or codes_alike):
        return "it is an id"
    return None


def _restates(rows: Values, events: Events) -> str | None:
    """Say so if a column describes the row's activity or resource, as a department does, and not the case."""
    given = rows.given
    for what, codes in (("activity", events.activity), ("resource", events.resource)):
        sizes = pd.DataFrame({"by": codes[given], "value": rows.numbers[given]}).value_counts()
        usual, overall = sizes.groupby(level="by").max().sum(), sizes.groupby(level="value").sum().max()
        if given.mean() > 0.5 and usual - overall >= _MOST * (given.sum() - overall):
            return f"it describes the row's {what}, and not the case"
    return None
