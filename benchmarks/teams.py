"""Are what-if answers true of people? On made-up offices with a known truth."""

from collections.abc import Iterator
from itertools import starmap
from typing import NamedTuple

import numpy as np
import pandas as pd

import bps_core as bps
from benchmarks.markdown import at_most, table
from benchmarks.offices.design import FURTHER_HABITS, HABITS, Office, draw_office
from benchmarks.offices.running import run
from benchmarks.offices.truth import CASES, mean_cycle_times, questions
from bps_core.model.model import Model
from bps_core.model.scenario.file import Scenario
from bps_core.studies.what_if.experiment import Experiment
from bps_core.studies.what_if.request import Question

OFFICES = 4 * len(HABITS)
_LEAST_CHANGE = 0.2  # in the logarithm, against which a miss is taken
_FIRST_LOG_SEED = 1000  # each log has its own, so that their luck is independent
_RUNS = 10


class Asked(NamedTuple):
    """Changes are in the logarithm of the mean cycle time."""

    habit: str
    question: str
    truth: float
    answer: float
    low: float
    high: float
    level: float  # how far the model as it is misses the office as it is


def ask(office: Office, model: Model, runs: int = _RUNS) -> Iterator[Asked]:
    asked, as_it_is = questions(office), np.mean(mean_cycle_times(office))
    scenarios = [Scenario.of([each.change], name) for name, each in asked.items()]
    answer = Experiment(model, Question(cases=CASES)).compare(scenarios, runs)
    level = np.log(answer.baseline.estimates["cycle_time"].mean / as_it_is)
    for (name, each), result in zip(asked.items(), answer.scenarios, strict=True):
        truth, ratio = np.log(np.mean(mean_cycle_times(each.office)) / as_it_is), result.ratio
        yield Asked(office.habit, name, truth, *np.log([ratio.mean, ratio.low, ratio.high]), level)


def offices() -> None:
    _ask_all({number: draw_office(number) for number in range(OFFICES)})


def further_offices() -> None:
    """Ask offices of other kinds, of which only those with own queues have shaped the design."""
    numbers = range(OFFICES, OFFICES + 4 * len(FURTHER_HABITS))
    _ask_all({number: draw_office(number, FURTHER_HABITS) for number in numbers})


def _ask_all(drawn: dict[int, Office]) -> None:
    answers: list[Asked] = []

    def row(number: int, office: Office) -> list[object]:
        answers.extend(own := list(ask(office, bps.discover(run(office, CASES, seed=_FIRST_LOG_SEED + number).log()))))
        changes = (f"{np.expm1(each.truth):+.0%} ({np.expm1(each.answer):+.0%})" for each in own)
        return [f"{number}: {office.habit}", f"{np.expm1(own[0].level):+.0%}", *changes]

    table(["True change (answer)", "Baseline's miss", *questions(draw_office(0))], starmap(row, drawn.items()))
    summarise(answers)


def summarise(answers: list[Asked]) -> None:
    frame = pd.DataFrame(answers)
    scale = np.maximum(frame["truth"].abs(), _LEAST_CHANGE)
    frame["error"] = 100 * (frame["answer"] - frame["truth"]).abs() / scale
    frame["bare error"] = frame["error"] * scale / frame["truth"].abs()
    frame["level error"] = 100 * (frame["level"] + frame["answer"] - frame["truth"]).abs() / scale
    frame["holds"] = frame["truth"].between(frame["low"], frame["high"])

    def row(name: str, part: pd.DataFrame, limit: float) -> list[object]:
        medians = (f"{part[column].median():.1f}" for column in ("bare error", "level error"))
        worst = f"{part['error'].quantile(0.9):.0f}"
        return [name, at_most(part["error"].median(), limit), worst, *medians, f"{part['holds'].mean():.0%}"]

    headers = ["Office", "Error", "90th percentile", "No floor", "With today's miss", "80% intervals hold"]
    by_habit = (row(name, part, 35) for name, part in frame.groupby("habit", sort=False))
    table(headers, [*by_habit, row("all", frame, 10)])
    if len(ample := frame[frame["habit"] == "ample staff"]):
        invented = 100 * np.expm1((ample["answer"] - ample["truth"]).abs().max())
        print(f"\nWhere staff are ample, no answer is off by more than {at_most(invented, 5)}%.")


GROUP = "teams"
PARTS = {"offices": offices, "further-offices": further_offices}
