"""A part for `--variant kde_arrivals.py --objective ced`: arrivals from a kernel density over the week."""

import numpy as np
import pandas as pd

BASE = "contextual"
SETTINGS = {"bandwidth": (0.05, 4.0), "weeks": range(2, 13)}
HOURS_A_WEEK = 168


def arrivals(train, *, start, cases, seed, bandwidth, weeks):
    """Give each coming week the latest weeks' mean count. A time is one of theirs, plus normal noise in hours."""
    random = np.random.default_rng(seed)
    hours = (train.groupby("case_id")["start_time"].min() - start) / pd.Timedelta(hours=1)
    latest = hours[hours >= min(-weeks * HOURS_A_WEEK, hours.max())].to_numpy()
    a_week = len(latest) / max(-latest.min() / HOURS_A_WEEK, 1)
    times = np.empty(0)
    for week in range(10_000):
        drawn = random.choice(latest, random.poisson(a_week))
        within = (drawn + random.normal(0, bandwidth, len(drawn))) % HOURS_A_WEEK
        times = np.append(times, week * HOURS_A_WEEK + np.sort(within))
        if len(times) >= cases:
            break
    return start + pd.to_timedelta(times[:cases], unit="h")
