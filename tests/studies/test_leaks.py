"""Under `holdout`, nothing but their arrival times leaves the test cases before they score a model."""

from dataclasses import replace

import numpy as np
import pytest

from bps_core.datasets import SAMPLE
from bps_core.discovery.variants import VARIANTS
from bps_core.experiments.compare import compare
from bps_core.experiments.protocol import Protocol
from bps_core.logs.events import Events
from bps_core.logs.read import read_log

CASES = 120


def trials_and_run(variant, protocol):
    """For the sample's first cases, and for the same with all else about the later half of them changed."""
    log = Events.of(read_log(SAMPLE)).ordered().first_cases(CASES)
    log = replace(log, attributes={"kind": np.zeros(len(log))})
    later, arrival = log.case >= CASES // 2, log.arrival[log.case]
    changed = replace(
        log,
        start=np.where(later, arrival + 3 * (log.start - arrival), log.start),
        end=np.where(later, arrival + 3 * (log.end - arrival), log.end),
        activity=np.where(later, (log.activity + 1) % len(log.activities), log.activity),
        resource=np.where(later, 0, log.resource),
        attributes={"kind": later.astype(float)},
    )
    found = [compare(each, [variant], protocol) for each in (log, changed)]
    assert found[0].scored[variant].summary["red"] != found[1].scored[variant].summary["red"]
    return [
        ([trial.score for trial in each.learnt[variant].trials], each.scored[variant].simulated[0].end.tolist())
        for each in found
    ]


@pytest.mark.parametrize("variant", VARIANTS)
def test_other_test_cases_change_no_trial_and_no_run(variant):
    first, second = trials_and_run(variant, Protocol(iterations=2, runs=1))
    assert first == second


def test_the_check_sees_the_leak_of_the_papers_protocol():
    first, second = trials_and_run("crisp", Protocol("paper", iterations=2, runs=1))
    assert first != second
