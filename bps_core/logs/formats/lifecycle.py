"""From rows that each name a transition of an activity, to one row for each activity instance."""

from enum import IntEnum

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bps_core.base.compiled import Array, compiled
from bps_core.base.errors import InputError, counted, shown, some
from bps_core.base.names import loose_key
from bps_core.logs.formats.table import Notes, Table, mask

_NONE = -1
_MOST_RIVALS = 64  # open instances that are searched for the completer's own, which keeps pairing linear
_ENOUGH_STARTS = 5


class Step(IntEnum):
    """Of the steps that share a moment, those that open work come first."""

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
    Step.COMPLETE: "complete completed completion end ended finish finished done",
    Step.SUSPEND: "suspend suspended pause paused",
    Step.ABORT: "ateabort piabort abort aborted abortactivity abortcase withdraw withdrawn cancel cancelled canceled",
    Step.OTHER: "schedule scheduled assign assigned reassign reassigned enable enabled autoskip manualskip",
}
_STEPS = {word: step for step, words in _WORDS.items() for word in words.split()} | dict.fromkeys(
    ("", "-"), Step.COMPLETE
)
# How the states of XES's other lifecycle model, BPAF, begin; the more exact first.
_STATES = {
    "open.running.suspended": Step.SUSPEND,
    "open.notrunning.suspended": Step.SUSPEND,
    "open.running": Step.START,
    "open.": Step.OTHER,
    "closed.cancel": Step.ABORT,
    "closed.": Step.COMPLETE,
}
_MOST_WORDS = 50


def _step(word: str) -> Step:
    states = (step for begin, step in _STATES.items() if word.lower().startswith(begin))
    return next(states, _STEPS.get(loose_key(word), Step.UNKNOWN))


def steps_of(transitions: pa.Array) -> Array:
    """A row that names no transition is a completion, as in XES."""
    words = transitions.dictionary_encode()
    spelt = words.dictionary.to_pylist()
    if any(word.lower().startswith(tuple(_STATES)) for word in spelt):  # then a bare Open or Closed is a state too
        spelt = [word + "." if word.lower() in ("open", "closed") else word for word in spelt]
    return np.array([_step(word) for word in spelt], np.int8)[words.indices.to_numpy()]


def are_states(transitions: pa.Array) -> Array:
    """A state says that work runs, but not whether it starts or resumes."""
    return mask(pc.starts_with(transitions, "open.", ignore_case=True))


def looks_like_lifecycle(cells: pa.Array) -> bool:
    if len(words := cells.unique()) > _MOST_WORDS:
        return False
    steps = steps_of(cells)
    return {Step.START, Step.COMPLETE} <= set(steps_of(words.filter(pc.not_equal(words, "")))) and not has_own_words(
        steps
    )


def has_own_words(steps: Array) -> bool:
    """Some systems keep a status of their own where the transition belongs."""
    unknown = steps == Step.UNKNOWN
    return bool(unknown.sum() > len(steps) / 2 or (unknown.any() and not (steps <= Step.COMPLETE).any()))


def tell_of_transitions(table: Table, steps: Array, notes: Notes) -> None:
    transitions = table.cells["lifecycle"]
    if not (steps <= Step.COMPLETE).any():
        raise InputError(
            f"no row starts or completes an activity; the transitions are {some(transitions.unique().to_pylist())}. "
            "To take every row as an activity, give --lifecycle-column ''."
        )
    counts = transitions.filter(steps != Step.UNKNOWN).value_counts().to_pylist()
    known = ", ".join(f"{each['counts']:,} {shown(each['values'])}" for each in counts)
    notes.tell(f"Transitions: {known}.")
    if ignored := int((steps == Step.OTHER).sum()):
        notes.tell(f"Skipped, since they only plan, assign or skip work: {counted(ignored, 'row')}.")
    if len(unknown := transitions.filter(steps == Step.UNKNOWN)):
        words = some(unknown.unique().to_pylist())
        notes.warn(
            f"Skipped for an unknown transition ({words}): {counted(len(unknown), 'row')}. "
            f"If {shown(table.columns['lifecycle'])} is no lifecycle, give --lifecycle-column ''."
        )


def with_resumptions(rows: pd.DataFrame, steps: Array, states: Array) -> Array:
    """A state of running that follows a suspension resumes the work."""
    if not states.any():
        return steps
    ordered = rows[["case_id", "activity", "end_time"]].assign(step=steps).reset_index(drop=True)
    ordered = ordered[steps < Step.OTHER].sort_values("end_time", kind="stable")
    before = ordered.groupby(["case_id", "activity"])["step"].shift().reindex(range(len(rows))).to_numpy()
    return np.where(states & (steps == Step.START) & (before == Step.SUSPEND), np.int8(Step.RESUME), steps)


def pair_transitions(
    rows: pd.DataFrame, steps: Array, instances: pa.Array | None, split: bool, notes: Notes
) -> pd.DataFrame:
    """The rows have their time as `end_time`. An instance takes the place and the index of its first row.

    An end closes the oldest open instance of its activity and case that the same resource began, or else the oldest.
    """
    opening, closing = [Step.START], [Step.COMPLETE, Step.ABORT]
    if split:
        opening, closing = [*opening, Step.RESUME], [*closing, Step.SUSPEND]
    elif pauses := int((steps == Step.SUSPEND).sum()):
        notes.warn(
            f"Counted as part of their activities: {counted(pauses, 'suspension')}. "
            "To make each spell of work an event, give --suspended split."
        )
    opens, closes = np.isin(steps, opening), np.isin(steps, closing)
    begun_by, overlapping = _best_pairing(rows, steps, opens, closes, instances, notes)
    ends = np.flatnonzero(begun_by != _NONE)
    unended = opens.copy()
    unended[begun_by[ends]] = False
    unbegun = (steps == Step.COMPLETE) & (begun_by == _NONE)
    instant = _never_completed(rows, unended, closes)

    first, last = (np.concatenate([paired, np.flatnonzero(unended | unbegun)]) for paired in (begun_by[ends], ends))
    order = np.argsort(np.minimum(first, last), kind="stable")
    first, last = first[order], last[order]
    began, log = (rows.iloc[each].set_axis(rows.index[np.minimum(first, last)]) for each in (first, last))
    log["start_time"] = began["end_time"].mask(unbegun[first], began["start_time"])
    log["end_time"] = log["end_time"].mask((unended & ~instant)[first])
    for column in log.columns.drop(["case_id", "activity", "start_time", "end_time"]):
        log[column] = log[column].fillna(began[column])

    for count, sentence in (
        (len(ends), "Paired from a start and an end"),
        (overlapping, "Ended while another instance was open in the case, and paired by resource and then by age"),
        ((steps[ends] == Step.ABORT).sum(), "Ended by an abort or a withdrawal"),
        (instant.sum(), "Of an activity that starts but never completes, so taking no time"),
    ):
        if count:
            notes.tell(f"{sentence}: {counted(int(count), 'event')}.")
    if idle := int((closes & (steps != Step.COMPLETE) & (begun_by == _NONE)).sum()):
        notes.tell(f"Skipped, since they stop work that is not running: {counted(idle, 'row')}.")
    return log


def _best_pairing(
    rows: pd.DataFrame, steps: Array, opens: Array, closes: Array, instances: pa.Array | None, notes: Notes
) -> tuple[Array, int]:
    """Instance ids are trusted unless they leave most starts alone: some logs number rows with them."""
    case, activity, resource = (pd.factorize(rows[name])[0] for name in ("case_id", "activity", "resource"))
    plain = case * (activity.max() + 1) + activity
    time = rows["end_time"].to_numpy("M8[us]")

    def by(group: Array) -> tuple[Array, int]:
        order = np.lexsort((steps, time, group))
        return _pair(order[(opens | closes)[order]], group, opens, resource)

    if instances is None or not opens.any():
        return by(plain)
    exact = by(pd.factorize(plain)[0] * len(rows) + instances.dictionary_encode().indices.to_numpy())
    paired = (exact[0] != _NONE).sum()
    if paired < opens.sum() / 2 and paired < ((loose := by(plain))[0] != _NONE).sum() / 2:
        notes.warn("The instance ids do not link starts to ends, and are not used.")
        return loose
    return exact


@compiled
def _pair(order: Array, group: Array, opens: Array, resource: Array) -> tuple[Array, int]:
    """For each row that ends an instance, the row that began it; and how often there was a choice."""
    begun_by = np.full(len(group), _NONE)
    waiting = np.empty(len(order), np.int64)
    oldest = newest = overlapping = 0
    for at in range(len(order)):
        row = order[at]
        if at > 0 and group[row] != group[order[at - 1]]:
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
    """The starts of activities of which a system records nothing else: their cases go on without an end to them."""
    lonely = unended & ~rows["activity"].isin(rows["activity"][closes].unique()).to_numpy()
    if not lonely.any():
        return lonely
    went_on = (rows["end_time"] < rows.groupby("case_id")["end_time"].transform("max"))[lonely]
    by_activity = went_on.groupby(rows["activity"][lonely]).agg(["mean", "size"])
    passed = by_activity.index[(by_activity["mean"] > 0.5) & (by_activity["size"] >= _ENOUGH_STARTS)]
    return lonely & rows["activity"].isin(passed).to_numpy()
