"""Compares the search's front with those of plain NSGA-II and Optimos, on the models of the Optimos evaluation.

Take `bpi2017`, `loan_mc_hu` and `purchasing_example` from `test_assets/experiments` of the repository
`AutomatedProcessImprovement/roptimus-prime`. Put them in `staffing/bpic17`, `staffing/loan` and `staffing/purchasing`
of the data folder, as `model.bpmn`, `model.json` and `constraints.json`. Point `BPS_OPTIMOS_PYTHON` at the Python of an
environment with Optimos.

bps judges all fronts, on seeds that no search has seen.
"""

import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem as Optimisation
from pymoo.indicators.hv import HV
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM
from pymoo.operators.repair.rounding import RoundingRepair
from pymoo.operators.sampling.rnd import IntegerRandomSampling

from benchmarks.markdown import figure, table
from benchmarks.measuring import PROJECT, scratch
from bps_core import datasets
from bps_core.base.errors import InputError
from bps_core.base.replication import on_threads
from bps_core.engine.simulator import Simulator
from bps_core.model.formats.folder import load_model
from bps_core.model.scenario.file import under_scenario
from bps_core.model.timeline import Timeline
from bps_core.simulation.staff import weekly_hours
from bps_core.studies.staffing.front import undominated
from bps_core.studies.staffing.problem import Journal, Problem, Seeds, Tally
from bps_core.studies.staffing.request import Question
from bps_core.studies.staffing.solve import solve

_TIMES_THE_SIMULATIONS = 5
_CASES = 600  # in a run of either search, which keeps the peer to minutes
_POPULATION = 50
_JUDGING_SEEDS = range(1000, 1004)  # of long runs, which no search has seen
_GROWING = 0.05  # items for each case
_OPTIMOS_TEAMS = 12


def _headcounts(ranges: dict[str, tuple[int, int]]) -> list[dict[str, Any]]:
    return [{"resources": name, "headcount": list(ends)} for name, ends in ranges.items()]


_BPIC17 = {"W_Complete application": (1, 6), "W_Call after offers": (1, 5), "W_Validate application": (1, 7)}
_BPIC17 |= {"W_Call incomplete files": (1, 5), "W_Handle leads": (1, 3), "W_Assess potential fraud": (1, 3)}
_LOAN = {"Clerk*": (10, 36), "Loan Officer*": (6, 24), "AML*": (2, 8), "Appraiser*": (2, 8), "Senior*": (2, 8)}
_PURCHASING = {"Create Purchase Requisition": (1, 5), "Create Request for Quotation": (1, 6)}
_PURCHASING |= {"Analyze Request for Quotation": (1, 6), "Confirm Purchase Order": (1, 7)}
_PURCHASING |= {"Release Supplier's Invoice": (1, 4), "Analyze Quotation Comparison Map": (0, 3)}
_SHIFTS = {"today": "today", "days": "Mon-Fri 09:00-17:00", "long": "Mon-Sat 07:00-19:00"}
_ORDERS = ["oldest-first", "earliest-deadline", "newest-first"]
PLANS = {
    "bpic17": {
        "levers": [
            *_headcounts(_BPIC17),
            {"resources": "W_Validate application", "shifts": _SHIFTS},
            {"resources": "W_Call after offers", "shifts": _SHIFTS},
            {"resources": "W_Handle leads", "learn": "W_Complete application", "cost_per_learner": 5},
            {"activities": "W_Validate application", "order": _ORDERS},
        ],
        "goal": {"cycle_time": "4h"},
    },
    "loan": {
        "levers": [
            *_headcounts(_LOAN),
            {"resources": "Clerk*", "shifts": _SHIFTS},
            {"resources": "Loan Officer*", "shifts": _SHIFTS},
            {"resources": "Senior*", "learn": "Appraise property", "cost_per_learner": 2},
            {"activities": "Assess loan risk", "order": _ORDERS},
            {"activities": "Approve application", "batch": {"size": [1, 4], "age": "1d"}},
        ],
        "goal": {"cycle_time": "20d"},
    },
    "purchasing": {
        "levers": [
            *_headcounts(_PURCHASING),
            {"resources": "Confirm Purchase Order", "shifts": _SHIFTS},
            {"resources": "Analyze Request for Quotation", "shifts": _SHIFTS},
            {"resources": "Create Request for Quotation", "learn": "Deliver Goods Services", "cost_per_learner": 5},
            {"activities": "Deliver Goods Services", "order": _ORDERS},
        ],
        "goal": {"cycle_time": "2d"},
    },
}


class _Plain(Optimisation):
    """Each team gets the same first look as in bps. Overloaded teams cost it no run either."""

    def __init__(self, problem: Problem) -> None:
        sizes = np.array(problem.teams.sizes)
        super().__init__(n_var=len(sizes), n_obj=2, n_ieq_constr=2, xl=0, xu=sizes - 1, vtype=int)
        self.problem, self.looks = problem, {}

    def _evaluate(self, rows: np.ndarray, out: dict[str, Any], *_: Any, **__: Any) -> None:
        problem, teams = self.problem, list(map(tuple, rows.astype(int).tolist()))
        self.looks |= problem.first_look(list(filter(problem.is_viable, teams)))
        out["F"] = np.array([(problem.cost(t), self.looks[t].loss.mean() if t in self.looks else 1e9) for t in teams])
        out["G"] = np.array([(problem.overload(team), problem.teams.facts(team).excess) for team in teams])


class Entry(NamedTuple):
    """A team on someone's front."""

    cost: float
    timeline: Timeline


def our_front(problem: Problem) -> list[Entry]:
    return [_entry(problem, each.cost, each.changes) for each in solve(problem).teams if each.on_front]


def plain_front(problem: Problem, runs: float) -> list[Entry]:
    """All teams that NSGA-II has met and that no other of them dominates."""
    plain = _Plain(problem := replace(problem, journal=Journal()))
    whole = {"prob": 1.0, "eta": 3.0, "vtype": float, "repair": RoundingRepair()}  # as in pymoo's guide to integers
    algorithm = NSGA2(_POPULATION, sampling=IntegerRandomSampling(), crossover=SBX(**whole), mutation=PM(**whole))
    algorithm.setup(plain, termination=("n_gen", 10_000), seed=0)
    while algorithm.has_next() and problem.journal.runs(Seeds.SEARCH) < runs:
        algorithm.next()
    teams = list(plain.looks)
    cost, loss = np.array([(problem.cost(team), plain.looks[team].loss.mean()) for team in teams]).T
    return [_entry(problem, cost[each], problem.teams.changes(teams[each])) for each in undominated(cost, loss)]


def _entry(problem: Problem, cost: float, changes: list[Any]) -> Entry:
    return Entry(cost, under_scenario(problem.teams.model, changes, problem.teams.start))


def judged(problem: Problem, front: list[Entry]) -> np.ndarray:
    """The cost and the mean cycle time of each team whose queues do not grow."""

    def point(entry: Entry) -> tuple[float, float] | None:
        simulator, period = Simulator(entry.timeline), problem.period
        tally = Tally(*np.array([period.sample(period.outcome(simulator, s, long=True)) for s in _JUDGING_SEEDS]).T)
        return None if tally.growth.mean() > _GROWING else (entry.cost, tally.cycle_time.mean())

    return np.array(list(filter(None, on_threads(point, front)))).reshape(-1, 2)


def hypervolumes(*fronts: np.ndarray) -> list[float]:
    """Both axes run from the best to the worst of the joint front, and the reference point is a tenth beyond."""
    points = np.vstack(fronts)
    joint = points[undominated(*points.T)]
    ranges = np.ptp(joint if len(joint) > 1 else points, axis=0)  # one team may beat all others
    scaled = [(front - joint.min(axis=0)) / ranges for front in fronts]
    return [float(HV(ref_point=np.array([1.1, 1.1]))(each)) if len(each) else 0.0 for each in scaled]


def short_runs(problem: Problem) -> float:
    """All that a search has simulated, in runs of the search's length."""
    longer = problem.period.counted(long=True) / problem.period.counted(long=False)
    return problem.journal.runs(Seeds.SEARCH) + longer * problem.journal.runs(Seeds.FRESH, Seeds.DOUBT)


def _problem(name: str, plan: Any, cases: int | None = None) -> Problem:
    return Problem.of(load_model(datasets.locate(f"staffing/{name}")), Question(plan=plan, cases=cases))


def against_nsga() -> None:
    summary = []

    def rows() -> Iterator[list[object]]:
        for name, plan in PLANS.items():
            ours = our_front(problem := _problem(name, plan, _CASES))
            plain = plain_front(problem, _TIMES_THE_SIMULATIONS * short_runs(problem))
            own, other = hypervolumes(judged(problem, ours), judged(problem, plain))
            summary.append(f"{name} {own / other:.3f}")
            verdict = f"{own / other:.4f} ({'meets' if own >= other else 'MISSES'} 1)"
            yield [name, figure(short_runs(problem)), len(ours), len(plain), f"{own:.4f}", f"{other:.4f}", verdict]

    with redirect_stdout(sys.stderr):  # the manual gets only the summary
        table(["Model", "Runs of bps", "Its front", "NSGA-II's", "Hypervolume", "NSGA-II's", "Ratio"], rows())
    print(f"\nThe hypervolume of bps over NSGA-II's: {', '.join(summary)}.")


def against_optimos() -> None:
    """Both vary only who is employed. Every resource of these models costs 1 an hour."""
    if not (python := os.environ.get("BPS_OPTIMOS_PYTHON")):
        raise InputError(
            "Install optimos==0.9.6 in an environment of its own, and set BPS_OPTIMOS_PYTHON to its Python."
        )
    summary = []

    def rows() -> Iterator[list[object]]:
        for name in PLANS:
            began = time.process_time()
            ours, seconds = our_front(problem := _problem(name, None)), time.process_time() - began
            with scratch() as folder:
                script, model = PROJECT / "benchmarks/staffing_optimos.py", datasets.locate(f"staffing/{name}")
                began = os.times().children_user
                subprocess.run(
                    [python, "-P", script, model, folder, str(_OPTIMOS_TEAMS)], check=True, capture_output=True
                )
                theirs, their_seconds = optimos_front(folder), os.times().children_user - began
            volumes = hypervolumes(judged(problem, ours), judged(problem, theirs))
            summary.append(f"{name} {volumes[0]:.2f} and {volumes[1]:.2f}")
            yield [name, figure(seconds), figure(their_seconds), *(f"{each:.2f}" for each in volumes)]

    with redirect_stdout(sys.stderr):  # the manual gets only the summary
        table(["Model", "CPU seconds", "Optimos's", "Hypervolume", "Optimos's"], rows())
    print(f"\nThe hypervolume of bps and of Optimos: {', '.join(summary)}.")


def optimos_front(folder: Path) -> list[Entry]:
    models = map(load_model, sorted(folder.iterdir()))
    return [Entry(sum(each.amount * weekly_hours(each) for each in one.resources), Timeline.of(one)) for one in models]


GROUP = "staffing"
PARTS = {"staffing-front": against_nsga, "staffing-optimos": against_optimos}
