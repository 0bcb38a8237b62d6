"""The arrays that the kernel reads (`Tables`) and the arrays that it changes (`World`)."""

from typing import NamedTuple

import numpy as np

from bps_core.base.compiled import Array, Records

NONE = -1


def _record(floats: str = "", keys: str = "", integers: str = "", flags: str = "") -> np.dtype:
    kinds = ((floats, "f8"), (keys, "u8"), (integers, "i4"), (flags, "?"))
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


# `rule` is a task's wait or a gateway's routing; `delay` is a timer's distribution.
NODE = _record(floats="continuity", integers="kind first_exit exits entries activity first_lot lots rule delay reach")
FLOW = _record(integers="target entry")  # `entry` counts among the target's incoming flows
# A leaf has no feature, and `then` is its distribution or the first of its chances.
RULE = _record(floats="above", integers="feature activity then otherwise")
DISTRIBUTION = _record(floats="location scale shape low high", integers="family first_quantile")
SKILL = _record(integers="resource task distribution")
LOT = _record(floats="up_to", integers="skill")  # a task's skills, with their cumulative shares
RESOURCE = _record(
    floats="joins leaves cycle granule horizon chunk",
    integers="first_skill skills first_period periods chunks_per_horizon",
)
PERIOD = _record(floats="begin end chance")


class Tables(NamedTuple):
    nodes: Records
    flows: Records  # ordered by source; the last one leads into the start event
    rules: Records
    chances: Array
    reach: Array  # for an inclusive join and a flow, the entries that it leads to, as bits
    distributions: Records
    quantiles: Array
    skills: Records  # ordered by resource
    lots: Records
    resources: Records
    periods: Records
    wait_clock: Array  # waiting time passed by each hour of the week; empty if it is real time
    allocation: int
    one_at_a_time: bool


# `until` ends the phase: the stretch over which the tables and the clock's `offset` hold.
RUN = _record(
    floats="now until offset",
    keys="key",
    integers="arrived open awaited first_awaited last_awaited rows scheduled tokens_made tokens_live "
    "free moving ready queued interrupted fault culprit",
)
CASE = _record(
    floats="arrival finish last_wait pace",
    integers="key first_token tokens parked active steps hops last_activity last_resource",
    flags="resumed",
)
# A `held` token waits for its case to finish another task.
# `next` links a token into one stack or queue; `sibling` links the tokens of a case.
TOKEN = _record(
    floats="enabled ready started left spell_start spell_work",
    keys="key",
    integers="case flow task next sibling resource",
    flags="leaving parked held borrows",
)
WORKER = _record(floats="open_from open_until chunk_end horizon_end", integers="chunks jobs", flags="idle")
QUEUE = _record(integers="head tail length turn")
LINK = _record(integers="before after")
APPOINTMENT = _record(floats="time", integers="kind subject")
# One spell of work. Interrupted work takes several, and only the last is `complete`.
ROW = _record(floats="enabled started ended spell_start work", integers="case activity resource", flags="complete")


class World(NamedTuple):
    run: Records  # one record
    cases: Records
    done: Array  # completions per case and activity; empty if no rule asks
    tokens: Records
    workers: Records
    queues: Records  # one for each node, then one for each resource
    links: Records  # the idle skills of each task, in a ring: one link for each skill, then for each node
    agenda: Records
    rows: Records


# Kinds of appointment
WORK_STOPS, RESOURCE_WAKES, TIMER_ENDS, TASK_IS_READY, TOKEN_RESUMES = range(5)

# Faults
SOUND, DEADLOCK, ENDLESS_LOOP, TOKENS_MULTIPLY = range(4)
MOST_TOKENS = 2048  # of one case
MOST_HOPS = 1_000_000  # of one case
