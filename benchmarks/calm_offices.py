"""Offices whose logs never saw a queue. Does a what-if say what such a log cannot know?"""

from random import Random
from typing import Any

import numpy as np
import pandas as pd

import bps_core as bps
from benchmarks.markdown import table
from benchmarks.offices.design import Office, Role, Step
from benchmarks.offices.running import run
from benchmarks.offices.truth import mean_cycle_times

_OFFICES, _CASES, _RUNS = 10, 2000, 20
_MUCH_MORE, _MORE = 5, 1.1


def calm_office(number: int) -> Office:
    """Its team is at a load of 6 to 45%, most of which no timestamp shows, and its cases mostly wait for others."""
    random = Random(f"calm {number}")
    people, demand, load = random.randint(2, 6), random.uniform(1.5, 4), 0.06 * 7.5 ** random.random()
    hours, logged = load * people / demand, random.uniform(0.1, 0.5)
    step = Step("Answer", "Agent", logged * hours, random.uniform(0.4, 1), outside=random.uniform(1, 12))
    lost = (1 - logged) * hours
    day, weekdays = random.choice(((((9, 17),), 5), (((0, 24),), 7)))
    roles = {"Agent": Role(people, wrap_up=lost)}
    return Office("calm", day, weekdays, demand, (step,), roles, step, one_timestamp=number % 2 == 1)


def ask(log: pd.DataFrame, **stated: Any) -> tuple[pd.Series, pd.Series]:
    scenarios = [{"name": str(each), "changes": [{"arrivals": {"scale": each}}]} for each in (_MUCH_MORE, _MORE)]
    rows = bps.what_if(bps.discover(log), scenarios, cases=_CASES, runs=_RUNS, **stated)
    return rows.iloc[1], rows.iloc[2]


def calm_offices() -> None:
    held, warned, stable, tops = [], [], [], []

    def interval(answer: pd.Series) -> str:
        return f"{answer['cycle_time_ratio_low']:.2f} to {answer['cycle_time_ratio_high']:.2f}"

    def row(number: int) -> list[object]:
        office = calm_office(number)
        log, role = run(office, _CASES, seed=1000 + number).log(), office.roles["Agent"]
        before, after = (np.mean(mean_cycle_times(office.with_demand(each), 4, _CASES)) for each in (1, _MUCH_MORE))
        much_more, more = ask(log)
        # Where nothing changes, the truth's own noise of about 2% decides.
        low, high = much_more["cycle_time_ratio_low"], much_more["cycle_time_ratio_high"]
        held.append(0.98 * low <= after / before <= 1.02 * high)
        came = log.groupby("case_id")["start_time"].transform("min")
        week = pd.Timedelta(weeks=1)
        shorter = [ask(log[kept])[0] for kept in (came >= came.min() + week, came <= came.max() - week)]
        hours = office.asked.work + role.wrap_up
        stated, _ = ask(log, handling_time={"Agent": f"{hours:.4f}h"})
        warned.append(bool(much_more["may_not_cope"]))
        stable.append(all(bool(answer["may_not_cope"]) == warned[-1] for answer in shorter))
        tops.append(more["cycle_time_ratio_high"])
        load = hours * office.demand / role.headcount
        return [f"{load:.0%}", f"{after / before:.2f}", interval(much_more), interval(stated)]

    table(["Load", "True factor", "80% interval", "With the handling time stated"], map(row, range(_OFFICES)))
    print(f"\nThe interval holds the truth in {sum(held)} of {len(held)}.")
    print(f'{sum(warned)} get the verdict "may not cope", and {sum(stable)} keep theirs with a week less of the log.')
    print(f"At {_MORE} times the demand, no interval goes above {max(tops):.2f}.")


GROUP = "teams"
PARTS = {"calm-offices": calm_offices}
