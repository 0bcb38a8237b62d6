"""Takes calendars and durations from a researcher's own code, in place of those that bps would learn."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bps_core.base.clock import DAY, HOUR, MINUTE
from bps_core.base.errors import InputError, shown, suggest
from bps_core.base.settings import Settings
from bps_core.discovery.durations import KAPPA
from bps_core.discovery.estimators.estimator import Draft, Estimator
from bps_core.discovery.fitting import fit_distributions
from bps_core.logs.events import Events
from bps_core.model.availability import Calendar

Part = Callable[[Events], pd.DataFrame]  # from the training cases to a checked frame


@dataclass(frozen=True)
class GivenParts(Estimator):
    """Sets the calendars of the resources and the durations of the activities that its frames name."""

    calendars: Part | None = None
    durations: Part | None = None
    kappa: int = KAPPA

    def fit(self, draft: Draft) -> Draft:
        draft = self._with_calendars(draft, self.calendars(draft.log.events)) if self.calendars else draft
        return self._with_durations(draft, self.durations(draft.log.events)) if self.durations else draft

    def settings(self) -> Settings:
        return {}

    def _with_calendars(self, draft: Draft, periods: pd.DataFrame) -> Draft:
        """Set the given calendars, and measure the durations again, since those count only working time."""
        log, learnt = draft.log, {resource.id: resource for resource in draft.model.resources}
        _refuse_unknown(periods["resource"], log.events.resources, "`calendars` names the resource")
        if (periods["end"] <= periods["start"]).any():
            raise InputError("`calendars` has a period that does not end after its start. Split one at midnight.")
        minutes = np.rint(periods[["start", "end"]].to_numpy() * 60).astype(int)
        granule = float(np.gcd.reduce(minutes, axis=None, initial=60)) * MINUTE
        edges = periods[["weekday"]].to_numpy() // 1 * DAY + minutes / 60 * HOUR
        rows = np.column_stack([edges, periods["probability"], np.zeros(len(periods))])
        team = [learnt.get(performer.id, performer) for performer in log.performers]
        work = np.zeros(len(log.events))
        by_name = periods.groupby(periods["resource"].astype(str)).indices
        for who, events in pd.Series(log.performer).groupby(log.performer).indices.items():
            if (places := by_name.get(team[who].name)) is not None:
                if not len((calendar := Calendar.of(rows[places], granule=granule)).periods):
                    raise InputError(f"`calendars` gives {shown(team[who].name)} no time. Leave its rows out.")
                team[who] = replace(team[who], availability=calendar)
            open_seconds = team[who].availability.open_seconds
            work[events] = np.maximum(open_seconds(log.wall_end[events]) - open_seconds(log.wall_start[events]), 0)
        return replace(draft, model=log.staffed(draft.model, team, log.performer, work, self.kappa), work=work)

    def _with_durations(self, draft: Draft, samples: pd.DataFrame) -> Draft:
        """Fit the given samples. A resource with fewer than kappa rows of an activity shares that activity's fit."""
        model, names = draft.model, {resource.id: resource.name for resource in draft.model.resources}
        samples = samples.reindex(columns=["activity", "resource", "seconds"]).astype({"activity": str})
        _refuse_unknown(samples["activity"], draft.log.events.activities, "`durations` names the activity")
        frequent = samples[samples.groupby(["activity", "resource"])["seconds"].transform("size") >= self.kappa]
        both = pd.concat([samples.assign(resource=""), frequent.astype({"resource": str})])
        group, keys = pd.MultiIndex.from_frame(both[["activity", "resource"]]).factorize()
        fitted = dict(zip(keys, fit_distributions(both["seconds"].to_numpy(float, copy=True), group), strict=True))
        durations = {
            task.id: {who: fitted.get((task.name, names[who]), pooled) for who in model.durations[task.id]}
            for task in model.process.tasks
            if (pooled := fitted.get((task.name, "")))
        }
        factors = {task: factor for task, factor in model.duration_factors.items() if task not in durations}
        return replace(draft, model=replace(model, durations=model.durations | durations, duration_factors=factors))


def _refuse_unknown(named: pd.Series, known: list[str], what: str) -> None:
    for name in set(named.dropna().astype(str)) - set(known):
        raise InputError(f"{what} {shown(name)}, which the log does not have. {suggest(name, known)}")
