"""A made-up log of claims, whose attributes' effects are known."""

import numpy as np
import pandas as pd

from bps_core.base.clock import HOUR
from tests.builders import log


def claims(cases=1500, seed=0):
    """The log, and a row of facts for each case. Staff are ample.

    A `complex` claim has ten times the amount, goes to Inspect in 80% of the cases and not 10%, and takes three times
    as long to assess. A claim by `post` waits 48 h and not 6 h to be assessed. The `finding`, which Assess writes
    down, decides the outcome. The `region` does nothing.
    """
    random, rows, facts = np.random.default_rng(seed), [], []
    for case, arrival in enumerate(np.cumsum(random.exponential(2, cases))):
        is_complex, by_post, sound = random.random(3) < (0.3, 0.5, 0.7)
        steps = [("Register", 0, 0.1), ("Check", 1, 0.2)]
        steps += [("Inspect", 2, 0.3)] * int(random.random() < (0.8 if is_complex else 0.1))
        steps += [("Assess", 48 if by_post else 6, 0.6 if is_complex else 0.2), ("Pay" if sound else "Decline", 1, 0.1)]
        now = arrival
        for activity, wait, work in steps:
            start = now + random.gamma(3, wait / 3)
            now = start + random.gamma(8, work / 8)
            rows.append((case, activity, f"Clerk {random.integers(12)}", start, now))
        facts.append(
            {
                "kind": "complex" if is_complex else "simple",
                "amount": round(random.lognormal(np.log(5000 if is_complex else 500), 1.2)),
                "channel": "post" if by_post else "web",
                "region": random.choice(["north", "south", "east"]),
                "sound": sound,
                "hours": now - arrival,
                "steps": len(steps),
            }
        )
    frame, facts = log(*rows), pd.DataFrame(facts)
    of_row = facts.iloc[frame["case_id"].astype(int)].reset_index(drop=True)
    finding = of_row["sound"].map({True: "sound", False: "unsound"}).where(frame["activity"] == "Assess")
    return frame.join(of_row[["kind", "amount", "channel", "region"]]).assign(finding=finding), facts


def hours(later, earlier):
    return (later - earlier).dt.total_seconds() / HOUR
