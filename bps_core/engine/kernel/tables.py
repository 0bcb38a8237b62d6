"""Define a model as the kernel reads it. Times are seconds, and an unused index into a table is `NONE`."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Annotated

import numpy as np

from bps_core.base.compiled import Array, Record, Records
from bps_core.engine.kernel.bundle import SINGLE, Bundle

NONE = -1


def record(*fields: tuple[str, str]) -> np.dtype:
    return np.dtype(list(fields), align=True)


SETTINGS = record(
    ("allocation", "i4"),  # an `Allocation`
    ("attributes", "i4"),  # how many there are
    ("global_attributes", "i4"),  # how many of those, the first, all cases share
    ("activities", "i4"),  # how many there are
    ("deadline", "i4"),  # a rule that gives the seconds from a case's arrival
    ("kinds", "i4"),  # of case, summed over the tasks whose resources have skills by attribute
    ("one_at_a_time", "?"),
    ("tosses_per_request", "?"),
    ("has_inclusive_joins", "?"),
    ("has_disciplines", "?"),
)

NODE = record(
    ("continuity", "f8"),  # the chance that the case's last performer keeps the task
    ("kind", "i4"),  # a `Kind`
    ("first_exit", "i4"),  # in `flows`
    ("exits", "i4"),
    ("entries", "i4"),
    ("decision", "i4"),  # a `Decision`
    ("routing", "i4"),  # a rule that gives the first of the exits' probabilities in `numbers`
    ("delay", "i4"),  # a timer's distribution
    ("reach", "i4"),  # where an inclusive join's row begins in `reach`
    ("region", "i4"),  # where the row begins, in `regions`, of the nodes whose work is cancelled on leaving this one
    ("activity", "i4"),
    ("first_share", "i4"),  # in `shares`
    ("shares", "i4"),
    ("wait", "i4"),  # a rule that gives a place in `numbers`, with a distribution, a `Timing` and a factor
    ("turn", "i4"),  # a rule that gives a number: the odds of going next, where a case takes its tasks in turn
    ("duration_factor", "i4"),  # a rule that gives a number
    ("priority", "i4"),  # a rule that gives a number: the rank of the priority class, from 0
    ("discipline", "i4"),  # a `Discipline`
    ("patience", "i4"),  # a rule that gives a distribution
    ("way_out", "i4"),  # the node at which a case goes on after giving up, or NONE if it ends
    ("way_out_flow", "i4"),  # a flow that leads there
    ("batching", "i4"),  # in `batchings`
    ("instances", "i4"),  # the distribution of a multi-instance task's count
    ("first_assignment", "i4"),  # in `assignments`: a task's event attributes, or the start's case attributes
    ("assignments", "i4"),
    ("kind_of_case", "i4"),  # a rule that gives a number below `kinds`
    ("first_kind", "i4"),  # among those of all tasks
    ("kinds", "i4"),  # each has a queue of its own; 0 if the task has one for all cases
    ("sequential", "?"),  # the instances take turns
    ("by_shares", "?"),  # each item is given to one resource, and waits for it
)


class Decision(IntEnum):
    """Says how a node chooses among its exits."""

    ALL = 0
    ONE = 1  # by the probabilities
    SOME = 2  # by a coin for each
    RACE = 3  # the one whose timer would end first


class Timing(IntEnum):
    """Says how a wait passes."""

    OUTSIDE = 0  # stretched by the case's pace and age, and on the wait clock
    DELAY = 1  # in real time
    UNTIL_AGE = 2


FLOW = record(
    ("target", "i4"),  # the first node that does more than merge flows
    ("entry", "i4"),  # its place among the target's incoming flows
    ("condition", "i4"),  # a rule that gives 1 or 0
    ("is_default", "?"),  # taken if no condition holds
    ("among_conditions", "?"),  # some exit of its gateway has a condition
)

ATTRIBUTE = 100  # as a rule's feature, beside those of `Feature`

# A node of a decision tree. It asks whether a feature is above `low` and at most `high`.
RULE = record(
    ("low", "f8"),
    ("high", "f8"),
    ("feature", "i4"),  # NONE in a leaf
    ("subject", "i4"),  # the activity or the attribute that is asked about
    ("then", "i4"),  # the next rule; in a leaf, the answer: a distribution, a formula or a place in `numbers`
    ("otherwise", "i4"),
    ("among", "i4"),  # in `text_sets`, if only some of the texts in that range pass
)


class Family(IntEnum):
    FIXED = 0
    UNIFORM = 1
    EXPONENTIAL = 2
    NORMAL = 3
    LOGNORMAL = 4
    GAMMA = 5
    TRIANGULAR = 6
    EXPONENTIAL_NORMAL = 7  # the sum of the two
    EMPIRICAL = 8


DISTRIBUTION = record(
    ("location", "f8"),
    ("scale", "f8"),
    ("shape", "f8"),
    ("low", "f8"),
    ("high", "f8"),
    ("family", "i4"),  # a `Family`
    ("first_quantile", "i4"),  # of an empirical one, in `numbers`
)

ASSIGNMENT = record(
    ("attribute", "i4"),
    ("value", "i4"),  # a rule that gives the first step of a formula
)

# Formulas are in postfix order, and work on a stack. A text is its number among the model's texts.
STEP = record(
    ("number", "f8"),  # a constant
    ("operation", "i4"),  # an `Operation`
    ("operand", "i4"),  # an attribute, a distribution, or where a choice begins in `numbers`
)

BATCHING = record(
    ("alone", "f8"),  # the chance that an item is served without a batch
    ("first_firing", "i4"),  # in `firings`
    ("firings", "i4"),
    ("sizes", "i4"),  # a choice of size, in `numbers`, if there are no firings
    ("first_factor", "i4"),  # in `numbers`: the factor on the duration for each size from 1
    ("factors", "i4"),  # the last holds for all larger sizes
    ("parallel", "?"),
    ("shared", "?"),  # the released items queue one by one
)

FIRING = record(
    ("oldest", "f8"),  # how long the first item must have waited
    ("newest", "f8"),  # and the last
    ("opens", "f8"),  # since local midnight
    ("closes", "f8"),
    ("size", "i4"),  # the fewest items
    ("most", "i4"),
    ("weekdays", "i4"),  # as bits, from Monday
)

SKILL = record(
    ("resource", "i4"),
    ("task", "i4"),  # a node
    ("duration", "i4"),  # a distribution
    ("kinds", "i4"),  # of case that the resource takes, as bits
)

SHARE = record(
    ("up_to", "f8"),  # the sum of the task's shares up to and with this one
    ("skill", "i4"),
)

RESOURCE = record(
    ("joins", "f8"),  # an instant
    ("leaves", "f8"),
    ("cycle", "f8"),  # the length of its calendar
    ("granule", "f8"),  # of a probabilistic calendar
    ("horizon", "f8"),  # of its chunks
    ("chunk", "f8"),
    ("days_off", "f8"),  # the chance for each day
    ("other_work_gap", "f8"),  # the mean working time between two pieces of other work; 0 if there is none
    ("other_work_spell", "f8"),  # the mean length of one
    ("first_skill", "i4"),  # in `skills`
    ("skills", "i4"),
    ("first_period", "i4"),  # in `periods`
    ("periods", "i4"),
    ("chunks_per_horizon", "i4"),  # 0 if it has a calendar
    ("capacity", "i4"),
    ("first_chance", "i4"),  # in `numbers`: that it takes another task with 1, 2, ... in hand
    ("chances", "i4"),
    ("wrap_up", "i4"),  # a distribution
    ("vacation", "i4"),  # a distribution
    ("loses_time", "?"),  # to wrap-up, other work or vacations
    ("skips_days", "?"),  # it has days off, or keeps holidays
    ("keeps_holidays", "?"),
    ("shares_time", "?"),
    ("overtime", "?"),
)

PERIOD = record(
    ("begin", "f8"),  # since the start of the cycle
    ("end", "f8"),
    ("chance", "f8"),  # that a granule within it is available
)


@dataclass(frozen=True)
class Tables(Bundle):
    """Holds one phase of a model. Nodes, flows, skills, resources and attributes have the same numbers in all phases.

    A work item holds only such numbers, so it stays valid when the tables are exchanged.
    """

    settings: Annotated[Record, SETTINGS, SINGLE]
    nodes: Annotated[Records, NODE]
    flows: Annotated[Records, FLOW]  # ordered by source; the last one leads into the start event
    reach: Annotated[Array, "i8"]  # for an inclusive join and a flow, the entries that the flow leads to, as bits
    regions: Annotated[Array, "i1"]  # for a cancelling node and any node, 1 if work there is cancelled
    rules: Annotated[Records, RULE]
    text_sets: Annotated[Array, "u1"]  # for a rule, a bit for each text in its range
    distributions: Annotated[Records, DISTRIBUTION]
    numbers: Annotated[Array, "f8"]  # a choice is listed as its count, its cumulative probabilities, and its values
    assignments: Annotated[Records, ASSIGNMENT]  # the first values of the global attributes come first
    steps: Annotated[Records, STEP]
    batchings: Annotated[Records, BATCHING]
    firings: Annotated[Records, FIRING]
    skills: Annotated[Records, SKILL]  # ordered by resource
    shares: Annotated[Records, SHARE]  # ordered by task
    resources: Annotated[Records, RESOURCE]
    periods: Annotated[Records, PERIOD]
    holidays: Annotated[Array, "i8"]  # days of wall time, in order
    wait_stretch: Annotated[Array, "f8"]  # pairs of a case's age and the factor on its waits from then on
    wait_clock: Annotated[Array, "f8"]  # waiting time passed by each hour of the week; empty if that is real time
    wait_hours: Annotated[Array, "u1"]  # for each equal part of a week's waiting time, an hour not after its start
