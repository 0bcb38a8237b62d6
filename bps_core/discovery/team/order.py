"""Learn in which order a team takes its work: by priority class, and within a class by age or otherwise."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bps_core.base.compiled import Array
from bps_core.discovery.significance import FEWEST, critical
from bps_core.discovery.team.backlog import Backlog
from bps_core.discovery.team.work import MOMENT, Work
from bps_core.model.service import Discipline

_TRIES = 1000  # cuts of all columns, with room for the waits' dependence on one another
_MOST_DELAY = 0.5  # how much a backlog may delay the favoured, against the others
_MOST_VALUES = 12  # of a text; the rarer ones go last
_MOST_LEVELS = 4
_MOST_CHOICES = 600  # that are looked at
_LEAST_OVERTAKING = 0.1  # the share of the pairs that wait together
_STRICT = 0.25  # the mean place in the line of what is taken, from 0 to 1, within which an order is kept


class Ranking(NamedTuple):
    evidence: float
    column: str
    classes: list[Array]  # the values in each class, the first served first
    level: Array  # each item's class


class _Delay(NamedTuple):
    """Says how much longer some items wait when they meet a long backlog than when they meet a short one."""

    seconds: float
    variance: float


def find_ranking(backlog: Backlog, columns: dict[str, Array], has_wait: Array) -> Ranking | None:
    """Return the priority classes by the column that best tells whom a backlog does not delay, if any does."""
    met = backlog.pending_at(backlog.work.enable)
    usable = backlog.counted & backlog.work.is_served & has_wait
    if not usable.any():
        return None
    low, high = np.quantile(met[usable], [1 / 3, 2 / 3])
    crowding = np.where(met > max(high - 1, low), 1, np.where(met <= low, 0, -1))
    crowding[~usable] = -1
    rankings = [_ranking(name, column, backlog.waits, crowding) for name, column in columns.items()]
    return max(filter(None, rankings), key=lambda ranking: ranking.evidence, default=None)


def find_discipline(work: Work, level: Array, arrival: Array) -> Discipline:
    """Return one activity's order of service, by where each item that is taken stood in its class."""
    by_age, by_arrival = [], []
    served = np.flatnonzero(work.is_served)
    for item in served[:: -(-len(served) // _MOST_CHOICES) or 1].tolist():
        now = work.start[item]
        rivals = np.flatnonzero((work.enable < now - MOMENT) & (work.start > now + MOMENT) & (level == level[item]))
        if len(rivals) >= 2 and work.enable[item] < now - MOMENT:
            by_age.append(np.mean(work.enable[rivals] < work.enable[item]))
            by_arrival.append(np.mean(arrival[rivals] < arrival[item]))
    if len(by_age) < FEWEST:
        return Discipline.OLDEST_FIRST
    if np.mean(by_arrival) < min(_STRICT, np.mean(by_age) / 2) and np.count_nonzero(by_age) >= FEWEST:
        return Discipline.EARLIEST_DEADLINE  # with no deadlines given, that is the oldest case
    if np.mean(by_age) < _STRICT:
        return Discipline.OLDEST_FIRST
    return Discipline.NEWEST_FIRST if np.mean(by_age) > 1 - _STRICT else Discipline.ANY_ORDER


def is_assigned(work: Work) -> bool:
    """Tell whether each person has a queue: work overtakes colleagues' work, but not its own person's."""

    def overtaking(first: Array, second: Array) -> float:
        met = work.enable[second] < work.start[first] - MOMENT
        overtakes = (work.start[second] < work.start[first] - MOMENT)[met]
        return float(overtakes.mean()) if len(overtakes) >= FEWEST else 0.0

    by_person = np.argsort(work.person, kind="stable")
    same = np.diff(work.person[by_person]) == 0
    apart = int(np.median(np.diff(by_person)[same])) if same.any() else 1  # so that both kinds of pair are as far apart
    others = np.flatnonzero(work.person[apart:] != work.person[:-apart])
    across = overtaking(others, others + apart)
    return across > _LEAST_OVERTAKING and overtaking(by_person[:-1][same], by_person[1:][same]) < across / 5


def _ranking(name: str, column: Array, waits: Array, crowding: Array) -> Ranking | None:
    """Line the values up, texts by their delay and numbers by their size, and cut the line into classes."""
    is_number = column.dtype.kind == "f"
    if is_number:
        known = column[~np.isnan(column)]
        tops = np.unique(np.quantile(known, np.linspace(0.05, 1, 20), method="lower")) if len(known) else known
        code = np.where(np.isnan(column), -1, np.searchsorted(tops, column))
        groups = list(range(len(tops)))
    else:
        code, _ = pd.factorize(column)
        common = np.argsort(-np.bincount(code[code >= 0]), kind="stable")[:_MOST_VALUES].tolist()
        delays = {value: _delay(code == value, waits, crowding) for value in common}
        groups = sorted((value for value in common if delays[value]), key=delays.__getitem__)  # type: ignore[arg-type]
    lines = [groups, groups[::-1]] if is_number else [groups]
    evidence, parts = max((_cut(line, code, waits, crowding, _MOST_LEVELS) for line in lines), key=lambda cut: cut[0])
    if len(parts) < 2:
        return None
    level = np.full(len(column), len(parts) - 1)
    for number, part in enumerate(parts):
        level[np.isin(code, part)] = number
    return Ranking(evidence, name, [pd.unique(column[np.isin(code, part)]) for part in parts], level)


def _cut(line: list[int], code: Array, waits: Array, crowding: Array, levels: int) -> tuple[float, list[list[int]]]:
    """Cut a line of values where the delays differ most clearly. Return that evidence, and up to `levels` parts."""
    best, place = critical(_TRIES), 0
    for at in range(1, len(line) if levels > 1 else 0):
        first, rest = (_delay(np.isin(code, part), waits, crowding) for part in (line[:at], line[at:]))
        if first and rest and first.seconds < _MOST_DELAY * rest.seconds:
            evidence = (rest.seconds - max(first.seconds, 0)) / np.sqrt(first.variance + rest.variance + 1e-9)
            best, place = max((best, place), (evidence, at))
    if not place:
        return 0.0, [line]
    ahead, behind = (_cut(part, code, waits, crowding, levels // 2)[1] for part in (line[:place], line[place:]))
    return best, ahead + behind


def _delay(items: Array, waits: Array, crowding: Array) -> _Delay | None:
    calm, crowded = waits[items & (crowding == 0)], waits[items & (crowding == 1)]
    if min(len(calm), len(crowded)) < FEWEST:
        return None
    return _Delay(crowded.mean() - calm.mean(), crowded.var() / len(crowded) + calm.var() / len(calm))
