"""Learns the holidays, on which fewer cases arrive and the calendars are closed."""

from dataclasses import dataclass, replace

import numpy as np

from bps_core.base.clock import DAY, wall_day, whole
from bps_core.discovery.estimators.arrivals import with_profile
from bps_core.discovery.estimators.estimator import Draft, Estimator, part
from bps_core.discovery.evidence.closed_days import QUIET, days_of, holidays_in
from bps_core.discovery.evidence.log import remembered

_PRIOR_CASES = 3.0  # that a holiday is like the quietest day of the week


@dataclass(frozen=True)
class Holidays(Estimator):
    """Sets the holidays of the model and of its arrivals. Whoever worked on most of those in the log works on all."""

    country: str | None = None  # without one, they are read off the log
    holidays: bool = part("Calendars and arrivals keep public holidays.")

    def fit(self, draft: Draft) -> Draft:
        if not (holidays := self.holidays and tuple(remembered(holidays_in)(draft.log, self.country))):
            return draft
        log, model, days = draft.log, draft.model, days_of(draft.log)
        past = np.array([day in holidays for day in days.dates], bool) & (days.usual[1] > 0)
        quietest = [min(sums := [row[day::7].sum() for day in range(7)]) / max(*sums, 1) for row in days.counts]
        real, usual = days.counts[:, past].sum(axis=1), days.usual[:, past].sum(axis=1)
        arrivals, work = (real + _PRIOR_CASES * np.array(quietest)) / (usual + _PRIOR_CASES)
        if work < QUIET:
            day, known = whole(log.wall_start, DAY), [wall_day(days.dates[place]) for place in np.flatnonzero(past)]
            worked = np.unique(np.column_stack([log.performer, day])[np.isin(day, known)], axis=0)[:, 0].astype(int)
            working = {log.performers[who].id for who in np.flatnonzero(np.bincount(worked) > QUIET * len(known))}
            staff = tuple(replace(who, works_holidays=who.id in working) for who in model.resources)
            draft = replace(draft, model=replace(model, holidays=holidays, resources=staff))
        if (profile := model.arrivals.profile) is None:
            return draft
        return with_profile(draft, replace(profile, holidays=holidays, on_holidays=round(float(arrivals), 3)))
