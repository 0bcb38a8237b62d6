"""Lay the queues of people who each have their own end to end in time, so that they fit as a team of one."""

from dataclasses import replace

import numpy as np

from bps_core.base.compiled import Array
from bps_core.discovery.team.presence import SLOT, Presence
from bps_core.discovery.team.work import Work

_MOST_SLOTS = 8_000_000  # of all people together, which bounds the memory


def can_be_laid_out(work: Work, presence: Presence) -> bool:
    """Tell whether the queues fit in memory and all items were served, since given-up work has no person."""
    return bool(work.is_served.all()) and len(presence.there) * presence.there.size <= _MOST_SLOTS


def end_to_end(work: Work, presence: Presence) -> tuple[Array, Work, Presence]:
    """Move each person's work and presence behind the one before, by whole weeks. Also return the items' new order."""
    people, slots = presence.there.shape
    first, last = (int((time - presence.origin) // SLOT) for time in (work.enable.min(), work.end.max()))
    there = np.zeros((people, people, slots), bool)
    there[np.arange(people), np.arange(people), first : last + 1] = presence.there[:, first : last + 1]
    order = np.argsort(work.person, kind="stable")
    work = work.take(order)
    shift = work.person * slots * SLOT
    work = replace(work, enable=work.enable + shift, start=work.start + shift, end=work.end + shift)
    return order, work, replace(presence, there=there.reshape(people, -1))
