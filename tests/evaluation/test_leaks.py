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
from bps_core.evaluation.files import entrant_of
from bps_core.evaluation.protocol import Protocol
from bps_core.evaluation.splits import split_log
from bps_core.logs.events import REQUIRED, Events
from bps_core.logs.read import read_log
from bps_core.methods.catalogue import Method
from bps_core.methods.process import running
from tests import builders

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
            entrant = entrant_of(stack.enter_context(running(Method(name, EXAMPLE), 60)), {}, entrants.BuiltIn(()))
        else:
            entrant = entrants.Yardstick(name) if name in YARDSTICKS else entrants.BuiltIn(name)

        def learnt(split):
            tuned = entrant.tune(split, protocol, Journal())
            first_run = entrant.runs(split, protocol, tuned)[0]()
            return tuned.settings, [trial.score for trial in tuned.trials], first_run.to_frame().to_csv()

        return list(map(learnt, splits))


@pytest.mark.parametrize("protocol", ["rolling", "holdout"])
@pytest.mark.parametrize("name", [*DEFAULT_VARIANTS, *YARDSTICKS[:3], "stretch"])
def test_another_future_changes_no_trial_and_no_run(name, protocol):
    first, second = learnt_from_both(name, Protocol(protocol=protocol, iterations=2, runs=1, cuts=[0.5]))
    assert first == second


def test_the_check_sees_the_leak_of_the_papers_protocol():
    first, second = learnt_from_both("crisp", Protocol(protocol="paper", iterations=2, runs=1))
    assert first != second


def test_rolling_blanks_later_times_and_withholds_what_tells_the_outcome_unless_it_is_named():
    random, rows = np.random.default_rng(0), []
    for case, (goes_on, days) in enumerate(zip(random.random(300) < 0.5, random.uniform(1, 20, 300), strict=True)):
        rows += [
            (case, "A", "R", 12 * case, 12 * case + 1),
            (case, "BC"[int(goes_on)], "R", 12 * case + 24 * days, 13 * case + 24 * days + 1),
        ]
    frame = builders.log(*rows)
    cases = frame.groupby("case_id")
    closed = cases["end_time"].transform("max")
    columns = {
        "fin": closed.astype(str),
        "am": closed.dt.strftime("%d.%m.%Y"),
        "x9": cases["activity"].transform("last") + "!",
    }
    frame = frame.assign(**columns, region=cases.ngroup() % 3 * 1.0)

    def cut(frame):
        (split,), (*_, blanked, withheld) = split_log(Events.of(frame), Protocol(protocol="rolling", cuts=[0.4]))
        return split.train.to_frame(), blanked, withheld

    train, blanked, withheld = cut(frame)
    assert "'fin', 'am'" in blanked and "'x9'" in withheld and "x9" not in train and "region" in train
    assert train["fin"].isna().tolist() == train["open"].tolist() and train.loc[train["open"], "am"].isna().all()
    frame.attrs[REQUIRED] = ["x9"]
    assert "x9" in split_log(Events.of(frame), Protocol(protocol="rolling", cuts=[0.4])).splits[0].train.attributes


@pytest.mark.parametrize(
    ("name", "gone", "blank"), [("receipt", [], ["enddate"]), ("bpic15-1", ["last_phase"], ["endDate"])]
)
def test_the_public_logs_do_not_leak(data, name, gone, blank):
    whole = Events.of(read_log(data / f"logs/{name}.xes.gz"))
    (split,), _ = split_log(whole, Protocol(protocol="rolling", cuts=[0.5]))
    assert not split.train.attributes.keys() & gone and set(gone) <= whole.attributes.keys()
    for column in blank:
        assert pd.to_datetime(split.train.to_frame()[column], utc=True, format="mixed").max().timestamp() < split.start
