"""Holds what the calendars paper's estimators share: a week of granules, and durations in working time."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bps_core.base.clock import MINUTE, WEEK
from bps_core.base.compiled import Array
from bps_core.discovery.durations import KAPPA, working_time
from bps_core.discovery.estimators.estimator import Draft, Estimator, setting
from bps_core.model.availability import Calendar
from bps_core.model.model import Resource

_GRANULES = tuple(minutes for minutes in range(5, 1441) if 1440 % minutes == 0)


@dataclass(frozen=True, kw_only=True)
class GranuleCalendars(Estimator):
    """Sets the resources, their calendars and their durations."""

    granule: int = setting(60, "The length of a calendar's slots.", choices=_GRANULES, in_minutes=True)
    kappa: int = setting(KAPPA, "The fewest events that give a resource a duration of its own.", within=(1, np.inf))

    @property
    def slots(self) -> int:
        """Return the number of granules in a week."""
        return int(WEEK / MINUTE) // self.granule

    def staffed(
        self,
        draft: Draft,
        resources: Sequence[Resource],
        performer: Array,
        chances: Sequence[Array],
        *,
        keeps_short: bool = False,
    ) -> Draft:
        """Give each resource its row of the absolute, and perhaps the relative, probabilities of being available.

        A duration is weighted by those. With `keeps_short`, one that lies within a single granule is not.
        """
        log, seconds = draft.log, self.granule * MINUTE
        calendars = Calendar.from_grids(chances[0], chances[1] if chances[1:] else None, seconds)
        staff = [replace(who, availability=calendar) for who, calendar in zip(resources, calendars, strict=True)]
        work = working_time(np.max(chances, axis=0), performer, log.wall_start, log.wall_end, seconds)
        if keeps_short:
            work = np.where(log.wall_start // seconds == log.wall_end // seconds, log.wall_end - log.wall_start, work)
        return replace(draft, model=log.staffed(draft.model, staff, performer, work, self.kappa))
