"""Define everything that changes during a run. Times are instants, and spans are seconds."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Annotated

from bps_core.base.compiled import Array, Record, Records
from bps_core.engine.kernel.bundle import SINGLE, Bundle
from bps_core.engine.kernel.tables import record

MOST_ITEMS_OF_A_CASE = 2048
MOST_EFFORT_OF_A_CASE = 5_000_000
DEEPEST_FORMULA = 64


class Fault(IntEnum):
    NONE = 0
    DEADLOCK = 1
    ENDLESS_LOOP = 2
    ITEMS_MULTIPLY = 3


RUN = record(
    ("start", "f8"),  # nothing is served or given up before it
    ("until", "f8"),  # the end of the phase: the stretch over which the tables and the offset hold
    ("offset", "f8"),  # what to add to an instant to get wall time
    ("key", "u8"),  # the seed
    ("sequence", "i8"),  # appointments made so far
    ("effort", "i8"),  # nodes passed and items looked at in joins, by all cases
    ("arrived", "i4"),  # cases
    ("open", "i4"),  # cases that have arrived and not ended
    ("first_awaited", "i4"),  # the run is over when the cases from this one
    ("last_awaited", "i4"),  # up to this one have ended
    ("awaited", "i4"),  # how many of those have not
    ("spells", "i4"),  # recorded so far
    ("scheduled", "i4"),  # appointments in the agenda, cancelled ones too
    ("items_made", "i4"),  # places in `items` that have ever been used
    ("items_live", "i4"),
    ("items_stalled", "i4"),  # those that wait for other items: parked, held or gathering
    ("items_gathering", "i4"),
    ("items_queued", "i4"),
    ("free", "i4"),  # the top of the stack of places in `items` that are free again
    ("moving", "i4"),  # the top of the stack of moving items
    ("first_ready", "i4"),  # the list of items that are to be offered to resources
    ("last_ready", "i4"),
    ("fault", "i4"),  # a `Fault`
    ("culprit", "i4"),  # the node at which it showed
    ("root_is_free", "?"),  # the agenda's first appointment has been taken, and still counts as scheduled
)

CASE = record(
    ("arrival", "f8"),
    ("finish", "f8"),
    ("last_wait", "f8"),  # from the enablement to the start of the task completed last
    ("pace", "f8"),  # stretches its waits
    ("key", "i4"),  # its draws follow from this and the seed
    ("first_item", "i4"),  # the newest; the others follow by `sibling`
    ("items", "i4"),
    ("parked", "i4"),  # items at a join
    ("enabled", "i4"),  # items whose task is enabled and not completed
    ("steps", "i4"),  # tasks completed
    ("effort", "i4"),  # as in the run
    ("last_activity", "i4"),
    ("last_resource", "i4"),
    ("resumed", "?"),  # it arrived before the run began
    ("gave_up", "?"),
)


class State(IntEnum):
    """Says what a work item is doing. From `DELAYED` to `IN_HAND`, its task is enabled."""

    MOVING = 0  # through gateways, within one instant
    PARKED = 1  # at a join
    HELD = 2  # until its case has finished another task
    TIMING = 3  # at a timer event, or waiting to be resumed
    DELAYED = 4  # sitting out its task's wait
    READY = 5  # about to be offered to resources, within one instant
    GATHERING = 6  # until a batch is released
    BATCHED = 7  # behind another item of its batch
    QUEUED = 8
    IN_HAND = 9
    CANCELLED = 10  # but still in the list of moving or of ready items
    DONE = 11


# One branch of a case: BPMN's token, with the work that it stands for.
ITEM = record(
    ("key", "u8"),  # for its draws; it follows from its case's key and the flows that it took
    ("ticket", "i8"),  # of its one valid appointment
    ("enabled", "f8"),
    ("ready", "f8"),  # when its wait ended
    ("started", "f8"),  # infinite until it has
    ("order", "f8"),  # the lowest in a queue is served first
    ("left", "f8"),  # the work that is left after the present spell; NaN until it is drawn
    ("spell_start", "f8"),
    ("spell_work", "f8"),  # all that the present spell gets done
    ("leg_start", "f8"),  # since when the spell has gone at its present speed
    ("leg_work", "f8"),  # and what it was to get done from then
    ("batch_factor", "f8"),  # on its duration; 0 until it has been through its task's batching
    ("group", "u8"),  # the key of the item that a multi-instance task multiplied
    ("case", "i4"),
    ("node", "i4"),  # where it is
    ("flow", "i4"),  # how it came there
    ("state", "i4"),  # a `State`
    ("resource", "i4"),  # who has it in hand, or is to do it
    ("next", "i4"),  # in the list of free, moving or ready items
    ("sibling", "i4"),  # the next older item of its case
    ("line", "i4"),  # the queue that it is in
    ("before", "i4"),  # its neighbours there
    ("after", "i4"),
    ("batch_before", "i4"),  # its neighbours in its batch
    ("batch_after", "i4"),
    ("sharers", "i4"),  # how many tasks share its resource's time
    ("repeats", "i4"),  # instances of a sequential multi-instance task that are still to come
    ("leaving", "?"),  # a moving item is done with its node
    ("passenger", "?"),  # it is in hand without keeping its resource busy
)


class Status(IntEnum):
    """Says what a resource is doing."""

    AWAY = 0  # it has an appointment to look for work
    IDLE = 1  # it would take work, and is in the rings of its tasks
    BUSY = 2  # it takes no more until a task is done


WORKER = record(
    ("open_from", "f8"),  # the stretch on duty that was looked up last
    ("open_until", "f8"),
    ("chunk_end", "f8"),
    ("horizon_end", "f8"),  # in wall time
    ("free_from", "f8"),  # the end of its last task, wrap-up, other work or vacation
    ("other_work_due", "f8"),  # NaN until it is drawn
    ("draws", "i8"),  # random numbers that the resource has used
    ("status", "i4"),  # a `Status`
    ("chunks", "i4"),  # taken in this horizon
    ("in_hand", "i4"),  # tasks
    ("on_vacation", "?"),
)

# A list of items, by their `order`.
LINE = record(
    ("first_order", "f8"),  # infinite if it is empty
    ("ticket", "i8"),  # of a gathering batch's valid appointment
    ("head", "i4"),
    ("tail", "i4"),
    ("length", "i4"),
    ("turn", "i4"),  # tasks given out in rotation, or batches released
)

LINK = record(("before", "i4"), ("after", "i4"))


class Event(IntEnum):
    """Says what an appointment is for. Those at one instant happen in this order, and then as they were made."""

    WORK_STOPS = 0
    SPEED_CHANGES = 1  # for the tasks that share a resource's time
    TIMER_ENDS = 2
    WAIT_ENDS = 3
    ITEM_RESUMES = 4
    BATCH_IS_DUE = 5
    RESOURCE_RETURNS = 6
    PATIENCE_ENDS = 7


APPOINTMENT = record(
    ("time", "i8"),  # an instant's bits; see `agenda.py`
    ("ticket", "i8"),  # from the highest bits: the event, the sequence, and the item, node or resource
)


class Ending(IntEnum):
    """Says how a spell ended."""

    COMPLETED = 0
    INTERRUPTED = 1  # by the end of a phase, of its resource's chunks or of its employment; the work goes on
    CANCELLED = 2


# A stretch of one resource's work on one item. It may hold pauses outside the calendar.
SPELL = record(
    ("enabled", "f8"),
    ("ready", "f8"),
    ("started", "f8"),  # the start of the item's first spell
    ("ended", "f8"),
    ("spell_start", "f8"),
    ("work", "f8"),  # seconds of the resource's time
    ("case", "i4"),
    ("activity", "i4"),
    ("resource", "i4"),
    ("ending", "i4"),  # an `Ending`
)


@dataclass(frozen=True)
class World(Bundle):
    run: Annotated[Record, RUN, SINGLE]
    cases: Annotated[Records, CASE]
    times_done: Annotated[Array, "i2"]  # for each case and activity; empty if no rule asks
    values: Annotated[Array, "f8"]  # for the world and then each case, a value of each attribute; NaN for none
    items: Annotated[Records, ITEM]
    workers: Annotated[Records, WORKER]
    lines: Annotated[Records, LINE]  # see `queues.py`
    links: Annotated[Records, LINK]  # the idle skills of each task, in a ring: a link for each skill, then each node
    agenda: Annotated[Records, APPOINTMENT]
    spells: Annotated[Records, SPELL]
    spell_values: Annotated[Array, "f8"]  # for each spell, the value of each attribute at its end
    stack: Annotated[Array, "f8"]  # for formulas
