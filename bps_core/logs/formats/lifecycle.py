"""Pairs rows such as `start` and `complete`, which are the transitions of an activity, into activity instances."""

import re
from enum import IntEnum

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bps_core.base.compiled import Array, compiled
from bps_core.base.errors import InputError, shown, some
from bps_core.base.names import loose_key
from bps_core.logs.formats.table import Table, codes, is_filled, unique

_NONE = -1
_MOST_RIVALS = 64  # open instances that are searched for the completer's own, which keeps pairing linear
_ENOUGH_STARTS = 5
_MOST_WORDS = 50
_WORD_LAST = re.compile(r"(?P<name>.*[^-\s_:+|/(\[])[-\s_:+|/(\[]+(?P<word>[A-Za-z]+)[)\]]?")
_WORD_FIRST = re.compile(r"(?P<word>[A-Za-z]+)[-\s_:+|/]+(?:of )?(?P<name>.+)")


class Step(IntEnum):
    """Names the kinds of transition. Those that open work sort first, for rows with equal times."""

    START = 0
    RESUME = 1
    COMPLETE = 2
    SUSPEND = 3
    ABORT = 4
    OTHER = 5
    UNKNOWN = 6


_WORDS = {
    Step.START: "start started starting begin",
    Step.RESUME: "resume resumed",
    Step.COMPLETE: "complete completed completion end ended finish finished done -",
    Step.SUSPEND: "suspend suspended pause paused",
    Step.ABORT: "ateabort piabort abort aborted abortactivity abortcase withdraw withdrawn cancel cancelled canceled",
    Step.OTHER: "schedule scheduled assign assigned reassign reassigned enable enabled autoskip manualskip",
}
_STEPS = {word: step for step, words in _WORDS.items() for word in words.split()} | {"": Step.COMPLETE}
# The states of BPAF, the other lifecycle model of XES, begin so. The longer prefixes come first.
_STATES = {
    "open.running.suspended": Step.SUSPEND,
    "open.notrunning.suspended": Step.SUSPEND,
    "open.running": Step.START,
    "open.": Step.OTHER,
    "closed.cancel": Step.ABORT,
    "closed.": Step.COMPLETE,
}


def steps_of(transitions: pa.Array) -> Array:
    """Return each cell's `Step`. An empty cell is a completion, as in XES."""
    encoded = transitions.dictionary_encode()
    words = encoded.dictionary.to_pylist()
    if any(word.lower().startswith(tuple(_STATES)) for word in words):  # then a bare Open or Closed is a state too
        words = [word + "." if word.lower() in ("open", "closed") else word for word in words]
    return np.array(list(map(_step, words)), np.int8)[encoded.indices.to_numpy()]


def _step(word: str) -> Step:
    states = (step for prefix, step in _STATES.items() if word.lower().startswith(prefix))
    return next(states, _STEPS.get(loose_key(word), Step.UNKNOWN))


def looks_like_lifecycle(cells: pa.Array) -> bool:
    if len(words := cells.unique()) > _MOST_WORDS:
        return False
    has_both_ends = {Step.START, Step.COMPLETE} <= set(steps_of(words.filter(is_filled(words))))
    return has_both_ends and not are_unknown(steps_of(cells))


def are_unknown(steps: Array) -> bool:
    """Tell whether a lifecycle column holds a system's own statuses in place of transitions."""
    unknown = steps == Step.UNKNOWN
    return bool(unknown.sum() > len(steps) / 2 or (unknown.any() and not (steps <= Step.COMPLETE).any()))


def split_names(names: list[str]) -> dict[str, tuple[str, str]]:
    """Split names such as `Assess start` into an activity and a transition, if that activity both starts and ends."""
    best: dict[str, tuple[str, str]] = {}
    for pattern in (_WORD_LAST, _WORD_FIRST):
        parts = {name: (found["name"], found["word"]) for name in names if (found := pattern.fullmatch(name))}
        steps = {(activity, _step(word)) for activity, word in parts.values()}
        paired = {activity for activity, step in steps if step == Step.START and (activity, Step.COMPLETE) in steps}
        known = {name: part for name, part in parts.items() if part[0] in paired and _step(part[1]) != Step.UNKNOWN}
        best = max(best, known, key=len)
    return best


def note_transitions(table: Table, steps: Array) -> None:
    """Count the transitions of each kind, and refuse a table in which none starts or completes work."""
    transitions, notes = table.cells["lifecycle"], table.notes
    if not (steps <= Step.COMPLETE).any():
        fault = f"no row starts or completes an activity; the transitions are {some(unique(transitions))}."
        raise InputError(f"{fault} To take every row as an activity, give --lifecycle-column ''.")
    counts = transitions.filter(steps != Step.UNKNOWN).value_counts().to_pylist()
    notes.tell("Transitions: " + ", ".join(f"{word['counts']:,} {shown(word['values'])}" for word in counts) + ".")
    notes.count("Skipped, since they only plan, assign or skip work", steps == Step.OTHER, "row")
    unknown = transitions.filter(steps == Step.UNKNOWN)
    remedy = f"If {shown(table.roles['lifecycle'])} is no lifecycle, give --lifecycle-column ''."
    notes.count(f"Skipped for an unknown transition ({some(unique(unknown))})", len(unknown), "row", remedy, warn=True)


def pair_transitions(rows: pd.DataFrame, steps: Array, table: Table) -> pd.DataFrame:
    """Return a row for each activity instance, at the place and under the index of its first transition.

    The transitions have their time as `end_time`. An end closes the oldest open instance of its activity and case that
    the same resource began, or else the oldest.
    """
    steps, notes = _with_resumptions(rows, steps, table), table.notes
    opens, closes = steps == Step.START, np.isin(steps, (Step.COMPLETE, Step.ABORT))
    if table.options.suspended == "split":
        opens, closes = opens | (steps == Step.RESUME), closes | (steps == Step.SUSPEND)
    else:
        remedy = "To make each spell of work an event, give --suspended split."
        notes.count("Counted as part of their activities", steps == Step.SUSPEND, "suspension", remedy, warn=True)
    begun_by, overlapping = _best_pairing(rows, steps, opens, closes, table)
    ends = np.flatnonzero(begun_by != _NONE)
    unended = opens.copy()
    unended[begun_by[ends]] = False
    unbegun = (steps == Step.COMPLETE) & (begun_by == _NONE)
    instant = _never_completed(rows, unended, closes)

    first, last = (np.concatenate([paired, np.flatnonzero(unended | unbegun)]) for paired in (begun_by[ends], ends))
    order = np.argsort(np.minimum(first, last), kind="stable")
    first, last = first[order], last[order]
    began, log = (rows.iloc[places].set_axis(rows.index[np.minimum(first, last)]) for places in (first, last))
    log["start_time"] = began["end_time"].mask(unbegun[first], began["start_time"])
    log["end_time"] = log["end_time"].mask((unended & ~instant)[first])
    for column in log.columns.drop(["case_id", "activity", "start_time", "end_time"]):
        log[column] = log[column].fillna(began[column])

    notes.count("Paired from a start and an end", len(ends), "event")
    finding = "Ended while another instance was open in the case, and paired by resource and then by age"
    notes.count(finding, overlapping, "event")
    notes.count("Ended by an abort or a withdrawal", steps[ends] == Step.ABORT, "event")
    notes.count("Of an activity that starts but never completes, so taking no time", instant, "event")
    notes.count("Skipped, since they stop work that is not running", closes & (begun_by == _NONE) & ~unbegun, "row")
    return log


def _with_resumptions(rows: pd.DataFrame, steps: Array, table: Table) -> Array:
    """Read BPAF's `Open.Running` as a resumption if it follows a suspension."""
    if not (is_state := np.asarray(pc.starts_with(table.cells["lifecycle"], "open.", ignore_case=True))).any():
        return steps
    ordered = rows[["case_id", "activity", "end_time"]].assign(step=steps).reset_index(drop=True)
    ordered = ordered[steps < Step.OTHER].sort_values("end_time", kind="stable")
    previous = ordered.groupby(["case_id", "activity"])["step"].shift().reindex(range(len(rows))).to_numpy()
    return np.where(is_state & (steps == Step.START) & (previous == Step.SUSPEND), np.int8(Step.RESUME), steps)


def _best_pairing(rows: pd.DataFrame, steps: Array, opens: Array, closes: Array, table: Table) -> tuple[Array, int]:
    """Pair by instance ids, unless those leave most starts unpaired, as when a log numbers its rows with them."""
    case, activity, resource = (pd.factorize(rows[name])[0] for name in ("case_id", "activity", "resource"))
    work, time = case * (activity.max() + 1) + activity, rows["end_time"].to_numpy("M8[us]")

    def pair_within(group: Array) -> tuple[Array, int]:
        order = np.lexsort((steps, time, group))
        return _pair(order[(opens | closes)[order]], group, opens, resource)

    if not table.has("instance") or not opens.any():
        return pair_within(work)
    exact = pair_within(pd.factorize(work)[0] * len(rows) + codes(table.cells["instance"]))
    pairs = (exact[0] != _NONE).sum()
    if pairs < opens.sum() / 2 and pairs < ((loose := pair_within(work))[0] != _NONE).sum() / 2:
        table.notes.warn("The instance ids do not link starts to ends, and are not used.")
        return loose
    return exact


@compiled
def _pair(order: Array, group: Array, opens: Array, resource: Array) -> tuple[Array, int]:
    """Return for each row the row that began the instance which it ends, and how many ends had a choice."""
    begun_by = np.full(len(group), _NONE)
    waiting = np.empty(len(order), np.int64)
    oldest = newest = overlapping = 0
    for place in range(len(order)):
        row = order[place]
        if place > 0 and group[row] != group[order[place - 1]]:
            oldest = newest
        if opens[row]:
            waiting[newest] = row
            newest += 1
        elif oldest < newest:
            chosen = oldest
            for rival in range(oldest, min(newest, oldest + _MOST_RIVALS)):
                if resource[waiting[rival]] == resource[row]:
                    chosen = rival
                    break
            begun_by[row] = waiting[chosen]
            overlapping += newest - oldest > 1
            for slot in range(chosen, oldest, -1):
                waiting[slot] = waiting[slot - 1]
            oldest += 1
    return begun_by, overlapping


def _never_completed(rows: pd.DataFrame, unended: Array, closes: Array) -> Array:
    """Mark the starts of activities that never end anywhere in the log, although their cases go on."""
    starts = unended & ~rows["activity"].isin(rows["activity"][closes].unique()).to_numpy()
    if not starts.any():
        return starts
    went_on = (rows["end_time"] < rows.groupby("case_id")["end_time"].transform("max"))[starts]
    by_activity = went_on.groupby(rows["activity"][starts]).agg(["mean", "size"])
    passed = by_activity.index[(by_activity["mean"] > 0.5) & (by_activity["size"] >= _ENOUGH_STARTS)]
    return starts & rows["activity"].isin(passed).to_numpy()
