"""How like the next cases a model's new cases are, beside a plain replay of recent ones, on real logs."""

import math
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.stats import gmean

import bps_core as bps
from benchmarks.markdown import at_most, table
from bps_core.base.compiled import Array
from bps_core.engine.simulator import Simulator
from bps_core.logs.cuts import Cut, cuts_at_midnight
from bps_core.logs.events import Events
from bps_core.metrics.scores import Reference
from bps_core.metrics.yardsticks import copies

_LOGS = ("bpic12.csv", "bpic17.csv", "helpdesk.xes", "sepsis.xes", "receipt.xes", "bpic20-domestic.xes")
_LOGS += ("bpic20-international.xes", "bpic15-1.xes")
_TANGLED = ("agentsimulator/production.csv.gz", "logs/software-team.csv.gz")
_CUTS, _TEST_SHARE, _CASES = (0.4, 0.5, 0.6), 0.1, 4500  # the cases are those of all runs together
_RECENT_SHARE, _FEWEST_RECENT = 0.25, 20


def replay(export: Events, at: float, count: int, seed: int) -> Events:
    """Draw from the latest cases, and swap an open one for one of the latest that lasted longer, until it has ended."""
    random, is_open = np.random.default_rng(seed), export.is_open
    age = np.where(is_open, at, export.finish) - export.arrival

    def finished(among: Array) -> int:
        if not among.any():
            return int(np.argmax(np.where(is_open, -1, age)))
        case = random.choice(np.flatnonzero(among)[-max(round(_RECENT_SHARE * among.sum()), _FEWEST_RECENT) :])
        return finished(age > age[case]) if is_open[case] else case

    everyone = np.ones(export.cases, bool)
    return copies(replace(export, attributes={}), np.array([finished(everyone) for _ in range(count)]))


def ratios(cut: Cut) -> Array:
    """Return the model's RED, CTD and NGD on the cases after a cut, each over the replay's."""
    export, test = cut.before, cut.log.of_cases(cut.next_cases(round(_TEST_SHARE * cut.log.cases)))
    simulator, reference = Simulator(bps.discover(export.to_frame())), Reference(test)
    seeds = range(math.ceil(_CASES / test.cases))
    ours = [simulator.run_cases(test.cases, cut.at, seed).bare_events for seed in seeds]
    theirs = [replay(export, cut.at, test.cases, seed) for seed in seeds]
    errors = (
        [[reference.red(run), reference.ctd(run), reference.ngd2(run)] for run in runs] for runs in (ours, theirs)
    )
    return np.divide(*(np.mean(own, axis=0) for own in errors))


def new_cases() -> None:
    def of_log(path: str) -> tuple[str, Array]:
        log = Events.of(bps.read_log(Path(os.environ["BPS_DATA_DIR"]) / path)).ordered()
        return Path(path).name.split(".")[0], gmean(list(map(ratios, cuts_at_midnight(log, _CUTS))))

    usual, tangled = dict(of_log(f"logs/{name}.gz") for name in _LOGS), dict(map(of_log, _TANGLED))
    rows = [[name, f"{red:.2f}", at_most(ctd, 1.35), f"{ngd:.2f}"] for name, (red, ctd, ngd) in usual.items()]
    rows.append(["Geometric mean", *map(at_most, gmean(list(usual.values())), (0.97, 1.05, 0.87))])
    rows += [[name, at_most(red, 2), at_most(ctd, 2), f"{ngd:.2f}"] for name, (red, ctd, ngd) in tangled.items()]
    table(["Log", "RED", "CTD", "NGD, n = 2"], rows)


GROUP = "accuracy"
PARTS = {"new-cases": new_cases}
