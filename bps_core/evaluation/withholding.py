"""Removes from an export's attributes whatever they tell of the time after its cut."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bps_core.base.clock import to_wall
from bps_core.base.compiled import Array
from bps_core.base.errors import some
from bps_core.discovery.evidence.attribute_values import Values, at_moments, differ
from bps_core.discovery.evidence.leaks import Futures
from bps_core.logs.events import Column, Events

_DATE = r"\s*(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/. ](\d\d?|[^\W\d]{3,9}\.?)[-/. ]\d{2,4}\b|[^\W\d]{3,9} \d\d?, \d{4})"
_MOST_JUDGED_EVENTS = 60_000
_YEAR = 365 * 86_400
_SELDOM = 0.05  # the share of the cases in which a column may change, and still count as fixed for a case


def without_the_future(export: Events, at: float) -> tuple[Events, dict[str, str]]:
    """Blank the attributes' times from the cut on, and withhold each column that tells a case's outcome.

    The export must be ordered. A column that the user has named is never withheld. Also return, for each column that
    changed, `blanked` or `withheld`.
    """
    if not export.attributes:
        return export, {}
    finished = export.of_cases(~export.is_open)
    finished = finished.sample(max(finished.cases * _MOST_JUDGED_EVENTS // len(finished), 1)) if finished else finished
    futures, kept, changes = Futures(finished) if finished else None, {}, dict[str, str]()
    for name, column in export.attributes.items():
        if (is_later := _times_from(column, at, export)) is not None:
            column = column.copy()
            column[is_later] = np.nan
            changes |= {name: "blanked"} if is_later.any() else {}
            kept[name] = column.remove_unused_categories() if isinstance(column, pd.Categorical) else column
        elif futures and name not in export.required_attributes and _tells(finished, futures, name):
            changes[name] = "withheld"
        else:
            kept[name] = column
    return replace(export, attributes=kept), changes


def notes_on(changes: dict[str, str]) -> list[str]:
    blanked, withheld = ([name for name in changes if changes[name] == kind] for kind in ("blanked", "withheld"))
    notes = [f"Times after the cut were blanked in {some(blanked, 20)}."] * bool(blanked)
    note = f"Withheld from the methods for telling the outcome: {some(withheld, 20)}. --attribute keeps a column."
    return [*notes, note] if withheld else notes


def _times_from(column: Column, at: float, export: Events) -> Array | None:
    """Mark the rows whose value could be read as a time from the cut on. Return None if the column has no times."""
    if not isinstance(column, pd.Categorical):
        given = column[~np.isnan(column)]
        for unit in (1, 1000):  # seconds or milliseconds since 1970
            if len(given) and export.arrival.min() - _YEAR < np.median(given) / unit < at + _YEAR:
                return column / unit >= at
        return None
    texts = pd.Series(column.categories.astype(str))
    if not len(texts) or texts.str.match(_DATE).mean() < 0.5:
        return None
    has_offset = texts.str.contains(r":\d\d(?:[.,]\d+)?\s*(?:Z|UTC|[-+]\d\d:?\d\d)$")
    wall = at + (to_wall(np.array([at]), export.timezone)[0] - at + 43_200) % 86_400 - 43_200
    limit = pd.to_datetime(pd.Series(np.where(has_offset, at, wall)), unit="s", utc=True)
    is_later = np.zeros(len(texts), bool)
    for day_first in (False, True) if not texts.str.match(r"\s*\d{4}").all() else (False,):
        is_later |= pd.to_datetime(texts, errors="coerce", format="mixed", dayfirst=day_first, utc=True) >= limit
    return np.append(is_later, False)[column.codes]


def _tells(finished: Events, futures: Futures, name: str) -> bool:
    """Tell whether a column's values give away what became of the finished cases."""
    rows, (before, after) = Values.of(finished.attributes[name]), at_moments(finished, name)
    firsts = finished.bounds[:-1]
    first = rows[firsts]
    if not first.given.any():  # a tool may have put an empty row before each case
        first = rows[np.minimum(firsts + 1, finished.bounds[1:] - 1)]
    if first.given.any() and first.codes().max() > 0 and futures.told_by_case(name, first):
        return True
    changes = np.bincount(finished.case, differ(before, after[: len(finished)])) > 0
    return bool(rows.texts is None and changes.mean() > _SELDOM and futures.told_by_row(rows))
