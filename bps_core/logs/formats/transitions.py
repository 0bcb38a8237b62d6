"""The words for what happens to an activity."""

from enum import IntEnum

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bps_core.base.compiled import Array
from bps_core.base.errors import InputError, counted, shown, some
from bps_core.base.names import loose_key
from bps_core.logs.formats.table import Notes, Table, mask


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
