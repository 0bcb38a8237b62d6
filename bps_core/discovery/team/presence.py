"""Learn when each of a team's people was there, in slots of a quarter of an hour.

A calendar says when someone usually works. To see what else keeps them, their days off and their
changing shifts must first be taken out.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bps_core.base.clock import DAY, HOUR, WEEK
from bps_core.base.compiled import Array
from bps_core.discovery.significance import telling_silence
from bps_core.discovery.team.work import MOMENT, Work
from bps_core.model.availability import Calendar

SLOT = HOUR / 4
_A_DAY, _A_WEEK = int(DAY / SLOT), int(WEEK / SLOT)
_STRAY_SHARE = 0.1  # of the expected starts, which a closed time may still have
_FEWEST_WEEKS = 3  # from which a person's usual hours can be told from one week's shifts
_BREAK_IN_TASKS = 15  # a pause of so many usual intervals between starts, and of over an hour, ends a shift
_MOST_MISSED = 0.25  # of the colleagues' starts on a day that someone works, or the shifts are not the calendar's
_LEAST_EDGE = 4.0  # times what pauses leave empty by chance, or else it is other work
_LEAST_WAITING = 0.25  # the share of those starts that had to wait, or else the person was just not needed
_LONGEST_RANDOM_ABSENCE = 2.0  # working days on average; longer ones are no daily lottery


@dataclass(frozen=True)
class Presence:
    origin: float  # the wall time of the first slot, a Monday's midnight
    there: Array  # by person and slot
    calendars: list[Calendar]  # what a model should have
    days_off: float = 0.0
    overtime: bool = False

    def on_duty(self, person: Array, wall: Array) -> Array:
        """Return each person's seconds on duty up to a time."""
        slot, within = self._slots(wall)
        return self._passed[person, slot] + self.there[person, slot] * within

    def open(self, wall: Array) -> Array:
        """Return the seconds up to a time in which anyone was on duty."""
        slot, within = self._slots(wall)
        return self._open[slot] + (self.heads[slot] > 0) * within

    def staffed(self, wall: Array) -> Array:
        """Return the sum of everyone's seconds on duty up to a time."""
        slot, within = self._slots(wall)
        return self._staffed[slot] + self.heads[slot] * within

    def worked(self, work: Work) -> Array:
        if self.overtime:
            return work.end - work.start
        return self.on_duty(work.person, work.end) - self.on_duty(work.person, work.start)

    @cached_property
    def heads(self) -> Array:
        return self.there.sum(axis=0)

    @cached_property
    def weekly_pace(self) -> Array:
        """Return the share of each hour of the week in which anyone is on duty, over its mean."""
        is_open = (self.heads > 0).reshape(-1, 168, _A_DAY // 24).mean(axis=(0, 2))
        return np.maximum(np.round(is_open / is_open.mean(), 3), 0.001)

    @cached_property
    def _passed(self) -> Array:
        return (np.cumsum(self.there, axis=1) - self.there) * SLOT

    @cached_property
    def _open(self) -> Array:
        seconds = np.minimum(self.heads, 1) * SLOT
        return np.cumsum(seconds) - seconds

    @cached_property
    def _staffed(self) -> Array:
        return (np.cumsum(self.heads) - self.heads) * SLOT

    def _slots(self, wall: Array) -> tuple[Array, Array]:
        since = np.clip(wall - self.origin, 0, self.there.shape[1] * SLOT - 1)
        slot = (since / SLOT).astype(np.intp)
        return slot, since - slot * SLOT


def as_calendars(slots: Array) -> list[Calendar]:
    """Return a calendar for each row of slots, with that row as its whole cycle."""
    return [Calendar(row.periods, row.cycle) for row in Calendar.from_grids(slots.astype(float), granule=SLOT)]


def find_presence(
    work: Work,
    calendars: list[Calendar],
    tenures: Array,
    span: tuple[float, float],
    *,
    is_held: bool,
    is_assigned: bool = False,
) -> Presence:
    """Learn who was there when, from served items. Work that `is_held` for a batch shows no closed time.

    Nobody is needed on a day without work. Where work `is_assigned` to people, that goes for each one's own.
    """
    origin = work.enable[0] // WEEK * WEEK
    edges = origin + SLOT * np.arange((int((work.end.max() - origin) // WEEK) + 2) * _A_WEEK + 1)
    slot = ((work.start - origin) // SLOT).astype(int)
    starts = np.zeros((len(calendars), len(edges) - 1))
    np.add.at(starts, (work.person, slot), 1)
    weeks = (span[1] - work.enable[0]) / WEEK
    usual = np.ones((len(calendars), _A_WEEK), bool)
    if not is_held:
        usual &= np.tile(_times_of_day(work, starts, edges), 7)
    if weeks >= _FEWEST_WEEKS and not is_assigned:
        usual &= _own_hours(starts)
    calendars = [_narrowed(calendar, hours) for calendar, hours in zip(calendars, usual, strict=True)]
    employed = (tenures[:, :1] <= edges[1:]) & (edges[:-1] <= tenures[:, 1:])
    regular = np.array([np.diff(calendar.open_seconds(edges)) > 0 for calendar in calendars]) & employed
    logged = slice(slot.min() // _A_DAY * _A_DAY, int((span[1] - origin) // DAY + 1) * _A_DAY)

    shifts, usual_edge = _worked_slots(work, starts.shape, origin)
    if _keeps_other_shifts(work, slot, starts, regular, shifts, usual_edge):
        return Presence(origin, shifts, _repeating(shifts, employed, logged, origin), overtime=True)
    busy_days = np.repeat(starts.reshape(len(starts), -1, _A_DAY).any(axis=(0, 2)), _A_DAY)
    needed = busy_days | (work.pending_at(edges[1:]) > 0)
    if is_assigned:
        needed = np.array([work.take(work.person == who).pending_at(edges[1:]) > 0 for who in range(len(starts))])
    due, off = _days_off(starts, regular, needed, slice(*(int((time - origin) // DAY) for time in span)))
    there = regular & ~np.repeat(off, _A_DAY, axis=1)
    there |= (starts > 0) & ~there.any(axis=1, keepdims=True)
    presence = Presence(origin, there, calendars, round(float(off.sum() / max(due.sum(), 1)), 3))
    absences = np.sum(np.diff(off[due].astype(int), prepend=0) > 0)
    if off.sum() > _LONGEST_RANDOM_ABSENCE * absences:
        presence = Presence(origin, there, _repeating(there, employed, logged, origin))
    return replace(presence, overtime=_works_overtime(work, presence))


def _times_of_day(work: Work, starts: Array, edges: Array) -> Array:
    """Return which times of day are open. At a closed one next to nothing starts though work is waiting."""
    by_day = starts.sum(axis=0).reshape(-1, _A_DAY)
    working_days = by_day.any(axis=1)
    waiting = (work.pending_at(edges[1:]) > 0).reshape(-1, _A_DAY)
    started, chances = (by_day * waiting)[working_days].sum(axis=0), waiting[working_days].sum(axis=0)
    rates = (started / np.maximum(chances, 1))[started > 0]
    expected = chances * (np.median(rates) if len(rates) else 0)
    return (expected < telling_silence(HOUR / SLOT)) | (by_day.sum(axis=0) > _STRAY_SHARE * expected)


def _own_hours(starts: Array) -> Array:
    """Return each person's hours of the week: all but those with next to none of their share of the starts."""
    by_hour = starts.reshape(len(starts), -1, 168, _A_DAY // 24).sum(axis=(1, 3))
    expected = by_hour.sum(axis=0) * by_hour.sum(axis=1, keepdims=True) / by_hour.sum()
    is_usual = (expected < telling_silence(HOUR / SLOT)) | (by_hour > _STRAY_SHARE * expected)
    return np.repeat(is_usual, _A_DAY // 24, axis=1)


def _narrowed(calendar: Calendar, usual: Array) -> Calendar:
    slots = np.diff(calendar.open_seconds(SLOT * np.arange(round(calendar.cycle / SLOT) + 1))) > 0
    kept = slots & (usual if len(slots) == _A_WEEK else np.resize(usual.reshape(7, -1).any(axis=0), len(slots)))
    return as_calendars(kept[None])[0] if kept.any() else calendar


def _worked_slots(work: Work, shape: tuple[int, ...], origin: float) -> tuple[Array, float]:
    """Return the slots in which each person worked without a long pause.

    Also the seconds that the pauses within a day would by chance leave empty at its two ends.
    """
    work = work.take(np.lexsort((work.start, work.person)))
    same = np.diff(work.person) == 0
    longest_pause = max(HOUR, _BREAK_IN_TASKS * np.median(np.diff(work.start)[same])) if same.any() else HOUR
    goes_on = np.append(same & (work.start[1:] - work.end[:-1] <= longest_pause), False)
    until = np.maximum(work.end, np.where(goes_on, np.roll(work.start, -1), 0))
    changes = np.zeros((shape[0], shape[1] + 1), np.int32)
    np.add.at(changes, (work.person, ((work.start - origin) // SLOT).astype(int)), 1)
    np.add.at(changes, (work.person, ((until - origin) // SLOT).astype(int) + 1), -1)
    same_day = same & (np.diff(work.start // DAY) == 0)
    pauses = np.maximum(work.start[1:] - work.end[:-1], 0)[same_day]
    edge = float(pauses @ pauses / max(np.diff(work.start)[same_day].sum(), 1))
    return np.cumsum(changes, axis=1, dtype=changes.dtype)[:, :-1] > 0, edge


def _keeps_other_shifts(work: Work, slot: Array, starts: Array, regular: Array, shifts: Array, edge: float) -> bool:
    """Tell whether people often miss their colleagues' starts while work waits, as they do in changing shifts."""
    came = np.repeat(starts.reshape(len(starts), -1, _A_DAY).any(axis=2), _A_DAY, axis=1) & regular
    person_days = came.reshape(len(starts), -1, _A_DAY).any(axis=2).sum()
    if np.sum(came & ~shifts) * SLOT < _LEAST_EDGE * edge * person_days:
        return False
    missing, due = (came & ~shifts).sum(axis=0)[slot], came.sum(axis=0)[slot] - 1
    waited = work.start > work.enable + MOMENT
    return missing.sum() > _MOST_MISSED * max(due.sum(), 1) and missing[waited].sum() > _LEAST_WAITING * missing.sum()


def _days_off(starts: Array, regular: Array, needed: Array, days: slice) -> tuple[Array, Array]:
    """Return, by person and day, whether an absence would show and whether there was one.

    Days without work are days off only if they stand apart, being more common than days with little.
    """
    counts, hours, wanted = (
        slots.reshape(len(starts), -1, _A_DAY).sum(axis=2) for slots in (starts, regular, regular & needed)
    )
    within = np.zeros(counts.shape[1], bool)
    within[days.start + 1 : days.stop] = True
    rate = counts.sum(axis=1, keepdims=True) / np.maximum((hours * (counts > 0)).sum(axis=1, keepdims=True), 1)
    due = within & (rate * hours >= telling_silence(HOUR / SLOT) / 2)
    off = due & (counts == 0) & (wanted > hours / 4)
    slack = due & (counts > 0) & (counts <= np.maximum(rate * hours / 4, 1))
    return due, off & (off.sum() > slack.sum() + 2 * np.sqrt(off.sum() + slack.sum()))


def _repeating(there: Array, employed: Array, logged: slice, origin: float) -> list[Calendar]:
    """Return calendars that repeat the log's whole weeks. A week outside a tenure takes one inside it."""
    weeks = max((logged.stop - logged.start) // _A_WEEK, 1)
    span = slice(logged.start, logged.start + weeks * _A_WEEK)
    by_week, on_staff = (slots[:, span].reshape(len(there), weeks, _A_WEEK).copy() for slots in (there, employed))
    for pattern, whole, all_weeks in zip(by_week, np.min(on_staff, axis=2), there, strict=True):
        if whole.any():
            pattern[~whole] = np.resize(pattern[whole], pattern[~whole].shape)
        if not pattern.any():
            pattern[0] = np.roll(all_weeks.reshape(-1, _A_WEEK).any(axis=0), -logged.start)
    return as_calendars(np.roll(by_week.reshape(len(there), -1), round(origin / SLOT) + logged.start, axis=1))


def _works_overtime(work: Work, presence: Presence) -> bool:
    """Tell whether the tasks in hand at closing time end after it, and not on the next working day."""
    outlasts = work.take(work.end - work.start > presence.worked(work) + SLOT / 4)
    before, at_end = (presence.on_duty(outlasts.person, outlasts.end - lead) for lead in (MOMENT, 0))
    ends_off_duty = before == at_end
    return bool(len(outlasts) and ends_off_duty.mean() > 0.5)
