"""Finds the columns that tell a case's future, because they were written after it.

An export often repeats a final value on every row, so a column's place in the log proves nothing. What gives such a
column away is that it is too right: a cause shifts the odds, and a record of what happened leaves none.
"""

import re
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from bps_core.base.compiled import Array
from bps_core.base.errors import shown
from bps_core.discovery.evidence.attribute_values import Values
from bps_core.logs.events import Events

# Shares of a fact's variance that a column explains.
_TOO_MUCH = 0.85
_TOO_MUCH_OF_A_PART = 0.96  # of the work or the waiting, which a true cause such as a size can nearly fix
_TOO_MUCH_FOR_ZEROS = 0.6  # for whether an amount is zero or missing
_TOO_MUCH_FOR_THE_NAME = 0.03  # if that speaks of an outcome
_TOO_MUCH_FOR_THE_VALUES = 0.5  # if they do
_LEAST_VARIANCE = 8  # summed over the cases; a fact that a handful of them have is explained by luck
_MOST_FACTS = 120
_MOST_LEVELS = 10  # a number with more values is an amount
_NEARLY_ALL = 0.97
_NEIGHBOURS = 0.02  # the share of the cases on each side of a threshold that show whether it lies in a gap
_WIDEST_STEP = 0.25  # between those, over the spread of the middle half

_SUSPECT_NAME = re.compile(
    r"\b(outcome|result|decision|verdict|disposition|resolution|variant|final|clos(e|ed|ing|ure)|elapsed|breach\w*|"
    r"overdue|on time|satisfaction|rework\w*|success\w*|(cycle|lead|throughput|waiting|handling) time|"
    r"(last|end|current) (phase|stage|activity|step|event|state|status|reason))\b|"
    r"^((case|ticket|order|claim|request|application|total) )?(status|duration)\b"
)
_SUSPECT_WORD = re.compile(
    r"\b(approved|accepted|granted|rejected|denied|declined|refused|cancell?ed|withdrawn|closed|completed|finished|"
    r"resolved|solved|paid|won|lost|failed|abandoned|escalated|reopened|returned)\b"
)


def words(name: str) -> str:
    """Return a name as words in lower case, however they were joined."""
    return re.sub(r"[\W_]+", " ", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)).lower()


class Futures:
    """Knows what became of each case of some ordered events, and tells whether a column gives that away."""

    def __init__(self, events: Events) -> None:
        self._events = events
        self._end = np.fmax(events.end, events.start)
        self._cycle_time = np.maximum.reduceat(self._end, events.bounds[:-1]) - events.arrival

    def told_by_case(self, name: str, values: Values) -> str | None:
        """Say what the values on the cases' first rows give away, if anything."""
        common = pd.Series(values.numbers).value_counts().index[:10]
        spelt = " ".join(words(str(values.spelt(value))) for value in common)
        limit = _TOO_MUCH_FOR_THE_VALUES if _SUSPECT_WORD.search(f"{words(name)} {spelt}") else None
        limit = _TOO_MUCH_FOR_THE_NAME if _SUSPECT_NAME.search(words(name).strip()) else limit
        return self._path(values, limit) or self._time(values, limit)

    def told_by_row(self, values: Values) -> str | None:
        """Say what numbers that change within a case give away, if anything."""
        events = self._events
        goes_on = np.append(events.case[1:] == events.case[:-1], False) & values.given
        later = {
            "when the next activity starts": np.roll(events.start, -1) - self._end,
            "how long the case will take": (events.arrival + self._cycle_time)[events.case] - self._end,
        }
        for what, seconds in later.items():
            # Within each activity, since a counter or a step's number runs against the time that is left.
            pair = pd.DataFrame({"value": values.numbers, "seconds": seconds})[goes_on]
            ranks = pair.groupby(events.activity[goes_on]).rank(pct=True)
            ranks -= ranks.groupby(events.activity[goes_on]).transform("mean")
            if _correlation(ranks["value"].to_numpy(), ranks["seconds"].to_numpy()) ** 2 > _TOO_MUCH:
                return what
        return None

    def _path(self, values: Values, suspect: float | None) -> str | None:
        """Say what the values give away about a case's path, if anything.

        A column may rightly decide how a case opens, and a number may decide anything by a threshold. A column with a
        suspect name gets neither allowance, and `suspect` is its lower limit.
        """
        opening = np.zeros(len(values), int) if suspect else self._opening
        codes = values.codes() if values.texts is not None else _classes(values, finely=bool(suspect))
        names, facts = self._facts
        left, unexplained = _errors(opening, facts), _errors(_crossed(opening, codes), facts)
        explained = np.where(left >= _LEAST_VARIANCE, 1 - unexplained / np.maximum(left, 1e-9), 0)
        is_amount = values.texts is None and values.codes().max() > _MOST_LEVELS
        if explained.max(initial=0) > (suspect or (_TOO_MUCH_FOR_ZEROS if is_amount else _TOO_MUCH)):
            return names[int(explained.argmax())]
        codes = values.codes()
        by_opening, by_path = (_agreement(groups, codes) for groups in (opening, self._paths))
        return "the case's path" if by_path > by_opening + _NEARLY_ALL * (1 - by_opening) and by_opening < 0.9 else None

    def _time(self, values: Values, suspect: float | None) -> str | None:
        events, given = self._events, values.given
        work = np.bincount(events.case, self._end - events.start)
        times = {
            "how long the case takes": (self._cycle_time, _TOO_MUCH),
            "how many steps the case takes": (np.diff(events.bounds), _TOO_MUCH),
            "how long the case waits": (self._cycle_time - work, _TOO_MUCH_OF_A_PART),
            "how much work the case takes": (work, _TOO_MUCH_OF_A_PART),
        }
        few = len(np.unique(values.numbers[given])) < 5
        for what, (amounts, too_much) in times.items():
            ranks = pd.Series(amounts).rank(pct=True).to_numpy()
            if values.texts is None and (suspect or not few):
                explained = _correlation(pd.Series(values.numbers[given]).rank().to_numpy(), ranks[given]) ** 2
            elif suspect:
                errors = [_errors(groups, ranks[:, None])[0] for groups in (values.codes(), np.zeros(len(ranks), int))]
                explained = 1 - errors[0] / errors[1] if errors[1] > 1e-9 else 0
            else:
                break
            if explained > (suspect or too_much):
                return what
        return "how long the case takes" if _cuts(values.codes(), self._cycle_time) else None

    @cached_property
    def _opening(self) -> Array:
        """Number the cases by their first two activities, or by the first if cases may end with the second."""
        firsts, activity = self._events.bounds[:-1], self._events.activity
        if np.mean(np.diff(self._events.bounds) > 2) < _NEARLY_ALL:
            return _crossed(activity[firsts], activity[firsts])
        return _crossed(activity[firsts], activity[np.minimum(firsts + 1, self._events.bounds[1:] - 1)])

    @cached_property
    def _paths(self) -> Array:
        traces = np.split(self._events.activity, self._events.bounds[1:-1])
        return pd.factorize(np.array([trace.tobytes() for trace in traces], object))[0]

    @cached_property
    def _facts(self) -> tuple[list[str], Array]:
        """Return the facts about a case's path that vary most, with a column of ones and zeros for each."""
        events = self._events
        ones, shape = np.ones(len(events)), (events.cases, len(events.activities))
        counts = csr_array((ones, (events.case, events.activity)), shape)
        lasts = events.bounds[1:] - 1
        last = csr_array((ones[lasts], (events.case[lasts], events.activity[lasts])), shape)
        kinds = {"ends with {}": last, "comes to {}": counts > 0, "repeats {}": counts > 1}
        shares = np.concatenate([table.mean(axis=0) for table in kinds.values()])
        names = [f"whether the case {kind.format(shown(name))}" for kind in kinds for name in events.activities]
        kept = np.sort(np.argsort(np.abs(shares - 0.5), kind="stable")[:_MOST_FACTS])
        columns = [table[:, kept[kept // shape[1] == kind] % shape[1]] for kind, table in enumerate(kinds.values())]
        return [names[fact] for fact in kept], np.hstack([part.toarray() for part in columns]).astype(float)


def _classes(values: Values, *, finely: bool) -> Array:
    """Class numbers as missing, zero or other, and with `finely` also by their tenths.

    That catches an amount that is paid only if a case succeeds.
    """
    tenths = np.nan_to_num(np.ceil(10 * pd.Series(values.numbers).rank(pct=True).to_numpy())) * finely
    return _crossed(values.given.astype(int) + (values.numbers == 0), tenths.astype(int))


def _crossed(first: Array, second: Array) -> Array:
    return pd.factorize(first.astype(np.int64) * (second.max() + 1) + second)[0]


def _errors(groups: Array, facts: Array) -> Array:
    """Return each column's squared error when a case is guessed from the rest of its group, or else from all."""
    sizes = np.bincount(groups)[:, None]
    members = csr_array((np.ones(len(groups)), (groups, np.arange(len(groups)))))
    sums, squares, mean = members @ facts, members @ facts**2, facts.mean(axis=0)
    within = (squares - sums**2 / sizes) * (sizes / np.maximum(sizes - 1, 1)) ** 2
    return np.where(sizes > 1, within, (sums - mean) ** 2).sum(axis=0)


def _agreement(groups: Array, codes: Array) -> float:
    """Return how often a case has the value of the one before it in its group, or 0 if few have such a one."""
    order = np.argsort(groups, kind="stable")
    paired = groups[order][1:] == groups[order][:-1]
    same = codes[order][1:] == codes[order][:-1]
    return float(same[paired].mean()) if paired.sum() >= max(len(groups) / 4, 5 * _LEAST_VARIANCE) else 0.0


def _correlation(first: Array, second: Array) -> float:
    if len(first) < 3 * _LEAST_VARIANCE or np.ptp(first) == 0 or np.ptp(second) == 0:
        return 0.0
    return float(np.corrcoef(first, second)[0, 1])


def _cuts(codes: Array, seconds: Array) -> bool:
    """Tell whether just the slowest cases, or just the quickest, share a value, as with a missed deadline.

    A cause that set the two kinds of case so far apart would leave a gap between them.
    """
    order, near = np.argsort(seconds, kind="stable"), max(round(_NEIGHBOURS * len(seconds)), 3)
    logs = np.log1p(np.maximum(seconds[order], 0))
    spread = np.ptp(np.quantile(logs, [0.25, 0.75]))
    for values, ordered in ((codes[order], logs), (codes[order][::-1], logs[::-1])):
        marked = values == values[0]
        count = int(marked.sum())
        if not 2 * max(near, _LEAST_VARIANCE) <= min(count, len(marked) - count):
            continue
        sharp = np.count_nonzero(~marked[:count]) <= (1 - _NEARLY_ALL) * min(count, len(marked) - count)
        if sharp and abs(ordered[count + near] - ordered[count - near]) < _WIDEST_STEP * spread:
            return True
    return False
