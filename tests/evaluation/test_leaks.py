"""Under `rolling` nothing after the cut reaches an entrant, and under `holdout` nothing but the arrivals."""

from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from bps_core.choices import DEFAULT_VARIANTS, YARDSTICKS
from bps_core.datasets import SAMPLE
from bps_core.discovery.validation.tuning import Journal
from bps_core.evaluation import entrants
from bps_core.evaluation.protocol import Protocol
from bps_core.evaluation.splits import split_log
from bps_core.logs.events import Events
from bps_core.logs.read import read_log
from bps_core.methods.catalogue import Method
from bps_core.methods.process import running

EXAMPLE = Path(__file__).parents[2] / "docs/examples/stretch.py"


def with_another_future(log, protocol):
    """Everything after the cut differs, but for what the protocol tells: its arrivals, and which cases are open."""
    (split,) = split_log(log, protocol).splits
    if protocol.protocol == "rolling":
        origin = np.maximum(split.start, log.arrival[log.case])
        later, ends_later = log.start >= split.start, log.end >= split.start
    else:
        origin = log.arrival[log.case]
        later = ends_later = origin >= split.start
    unsettled = later | (ends_later & (np.diff(log.case, prepend=-1) == 0))
    return replace(
        log,
        start=np.where(later, origin + (log.start - origin) / 3, log.start),
        end=np.where(ends_later, origin + (log.end - origin) / 3, log.end),
        activity=np.where(later, len(log.activities), log.activity),
        resource=np.where(later, len(log.resources), log.resource),
        activities=[*log.activities, "A new step"],
        resources=[*log.resources, "A newcomer"],
        attributes={"kind": pd.Categorical(np.where(unsettled, "new", "usual"))},
    )


def learnt_from_both(name, protocol):
    log = Events.of(read_log(SAMPLE)).ordered().first_cases(160)
    log = replace(log, attributes={"kind": pd.Categorical(["usual"] * len(log))})
    splits = [split_log(each, protocol).splits[0] for each in (log, with_another_future(log, protocol))]
    assert splits[0].test.finish.tolist() != splits[1].test.finish.tolist()
    with ExitStack() as stack:
        if name == "stretch":
            entrant = entrants.MethodFile(stack.enter_context(running(Method(name, EXAMPLE), 60, [])))
        else:
            entrant = entrants.Yardstick(name) if name in YARDSTICKS else entrants.BuiltIn(name)

        def learnt(split):
            tuned = entrant.tune(split, protocol, Journal())
            first_run = entrant.runs(split, protocol, tuned)[0]()
            return tuned.settings, [trial.score for trial in tuned.trials], first_run.to_frame().to_csv()

        return list(map(learnt, splits))


@pytest.mark.parametrize("protocol", ["rolling", "holdout"])
@pytest.mark.parametrize("name", [*DEFAULT_VARIANTS, *YARDSTICKS, "stretch"])
def test_another_future_changes_no_trial_and_no_run(name, protocol):
    first, second = learnt_from_both(name, Protocol(protocol=protocol, iterations=2, runs=1, cuts=[0.5]))
    assert first == second


def test_the_check_sees_the_leak_of_the_papers_protocol():
    first, second = learnt_from_both("crisp", Protocol(protocol="paper", iterations=2, runs=1))
    assert first != second
