"""What in a question is tied to dates, and whether the run reaches them."""

from datetime import datetime

import numpy as np

from bps_core.base.clock import format_instant, zone
from bps_core.base.errors import InputError
from bps_core.engine.outcome import Outcome
from bps_core.model.model import Model
from bps_core.model.scenario.file import Scenario
from bps_core.model.timeline import Timeline

_ENDED = 0.9  # a run is as good as over when this share of its cases has ended


def is_dated(timeline: Timeline, model: Model) -> bool:
    """Whether it is about a certain period, and not about the long run."""
    changed = timeline.phases[0][1]
    return len(timeline.phases) > 1 or changed.roster != model.roster or changed.holidays != model.holidays


def check_dates(scenario: Scenario | None, timeline: Timeline, model: Model, start: float, outcome: Outcome) -> None:
    """A change that no counted case can meet would look as if it made no difference."""
    changed = timeline.phases[0][1]
    timezone, last_arrival = model.timezone, float(outcome.arrival[-1])
    end = max(last_arrival, float(np.quantile(outcome.finish, _ENDED)))

    def refuse(what: str, early: bool, last: float = end) -> InputError:
        period = " to ".join(format_instant(each, timezone)[:16].replace("T", " ") for each in (start, last))
        remedy = "give an earlier --start" if early else "give a later --start or more cases"
        return InputError(f"{what} outside the run, which is from {period}. Correct the dates, or {remedy}.")

    for number, change in enumerate(scenario.changes if scenario else (), start=1):
        since, until = change.window(start, timezone)
        last = end if change.demand is None else last_arrival
        if scenario and (until <= start or since > last):
            raise refuse(f"{scenario.place}: change {number}: Its window is", until <= start, last)
    place = f"{scenario.place}: " if scenario else ""
    if changed.roster != model.roster and changed.roster:
        since, until = min(each.start for each in changed.roster), max(each.end for each in changed.roster)
        if until <= start or since > end:
            raise refuse("The roster is", until <= start)
    first_day, last_day = (datetime.fromtimestamp(each, zone(timezone)).date() for each in (start, end))
    holidays = set(changed.holidays) - set(model.holidays)
    if holidays and not any(first_day <= day <= last_day for day in holidays):
        raise refuse(f"{place}The holidays are", max(holidays) < first_day)
