"""How the stored files of a release behave. Run on its checkout, this prints a folder's `behaviour.json`."""

import json
import sys
from pathlib import Path

import numpy as np

import bps_core

FOLDER = Path(__file__).parent
# Written by the commits 8c9a9c0, 4e60d20 and a378641.
MODELS = {"version-1": ("contextual", "probabilistic"), "version-2": ("contextual",), "version-3": ("contextual",)}
SETTINGS = ("plain", "scenario", "forecast")
AT = "2025-02-03T12:00+00:00"
RUNS = 30


def behaviour(release, name, setting):
    """For each measure, its mean over the runs and the standard error of that."""
    model = bps_core.load_model(FOLDER / release / name)

    def log(seed):
        if setting == "forecast":
            return bps_core.forecast(model, ongoing, at=AT, horizon="5d", seed=seed)
        scenario = FOLDER / release / "scenario.yaml" if setting == "scenario" else None
        return bps_core.simulate(model, cases=300, scenario=scenario, seed=seed)

    ongoing = bps_core.read_log(FOLDER / release / "ongoing.csv")
    runs = [_measures(log(seed)) for seed in range(RUNS)]
    return {key: [np.mean(values := [run[key] for run in runs]), np.std(values) / RUNS**0.5] for key in runs[0]}


def _measures(log):
    cases = log.groupby("case_id").agg(first=("start_time", "min"), last=("end_time", "max"))
    hours = (cases["last"] - cases["first"]).dt.total_seconds() / 3600
    return {
        "mean hours": hours.mean(),
        "median hours": hours.median(),
        "events a case": len(log) / len(cases),
        "hours of an event": (log["end_time"] - log["start_time"]).dt.total_seconds().mean() / 3600,
        "days of arrivals": (cases["first"].max() - cases["first"].min()).total_seconds() / 86400,
        "share of Technician 1": (log["resource"] == "Technician 1").mean(),
    }


if __name__ == "__main__":
    release = sys.argv[1]
    print(json.dumps({name: {each: behaviour(release, name, each) for each in SETTINGS} for name in MODELS[release]}))
