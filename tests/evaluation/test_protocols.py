import os
import subprocess
import sys

import numpy as np
import pytest

import bps_core
from bps_core.base.clock import DAY, HOUR, WEEK, to_wall
from bps_core.datasets import SAMPLE
from bps_core.evaluation.entrants import Tuned, Yardstick
from bps_core.evaluation.protocol import Protocol
from bps_core.evaluation.splits import Split, split_log
from bps_core.logs.cuts import export_at
from bps_core.logs.events import Events
from bps_core.metrics.scores import Reference
from bps_core.metrics.yardsticks import Replay
from tests.builders import MONDAY, events, in_hours, log


def two_steps(arrivals, hours):
    """Each case has A at its arrival, and B so many hours later."""
    pairs = enumerate(zip(arrivals, np.broadcast_to(hours, len(arrivals)), strict=True))
    return [
        row
        for case, (at, took) in pairs
        for row in ((case, "A", "R", at, at + 0.5), (case, "B", "R", at + took, at + took + 1))
    ]


def test_rolling_cuts_at_local_midnights_and_scores_the_next_tenth():
    frame = log(*two_steps(np.arange(100) * 12 + 5, 17.5))
    times = {name: frame[name].dt.tz_convert("Europe/Amsterdam") for name in ("start_time", "end_time")}
    splits, notes = split_log(Events.of(frame.assign(**times)), Protocol(protocol="rolling"))
    assert in_hours(np.array([each.start for each in splits])) == [20 * 24 - 1, 25 * 24 - 1, 30 * 24 - 1]
    assert notes == [] and splits[0].arrivals is None
    assert list(splits[0].test.case_ids) == [str(case) for case in range(40, 50)]
    train = splits[0].train.to_frame()
    assert train["case_id"].nunique() == 40
    assert train.query("open")[["case_id", "activity"]].to_numpy().tolist() == [["38", "A"], ["38", "B"], ["39", "A"]]
    assert train.loc[train["end_time"].isna(), "case_id"].tolist() == ["38"]


def test_a_cut_whose_slow_cases_the_log_cannot_hold_is_left_out_and_named():
    arrivals = np.arange(200) * 24 + 9.0
    hours = np.where(np.arange(200) % 4 == 0, 80 * 24, 2)
    whole = events(*two_steps(arrivals, hours))
    splits, notes = split_log(whole.of_cases(whole.finish < whole.arrival.max() + DAY), Protocol(protocol="rolling"))
    assert len(splits) == 2
    assert len(notes) == 1 and "left out" in notes[0]


def test_a_log_of_one_day_is_refused_with_a_remedy():
    with pytest.raises(bps_core.InputError, match="--protocol holdout"):
        split_log(events(*two_steps(np.arange(10), 1)), Protocol(protocol="rolling"))


def test_the_agentsimulator_split_drops_the_cases_that_span_it():
    (split,), (note,) = split_log(
        events(*two_steps(np.arange(10) * 10, [100, *[1] * 9])), Protocol(protocol="agentsimulator")
    )
    assert (list(split.train.case_ids), list(split.test.case_ids)) == (list("1234567"), ["9"])
    assert "drops 2 cases" in note and split.arrivals is None


def test_replay_allows_for_open_cases():
    random = np.random.default_rng(0)
    whole = events(*two_steps(np.arange(4000) * 0.5, 1 + random.exponential(300, 4000)))
    export = export_at(whole, MONDAY + 2000 * HOUR)
    run = Replay(export).run(MONDAY + HOUR * (2000 + np.arange(3000) / 3), seed=0)
    finished = export.of_cases(~export.is_open & (np.arange(4000) >= 3000))
    assert np.mean(run.finish - run.arrival) / HOUR == pytest.approx(302, rel=0.12)
    assert np.mean(finished.finish - finished.arrival) / HOUR < 150


def test_replay_keeps_to_working_hours_and_repeats_the_latest_weeks():
    train, test = (Events.of(each) for each in bps_core.split_log(bps_core.read_log(SAMPLE)))
    replay = Replay(train)
    scores = Reference(test).scores(replay.run(test.arrival, seed=0))
    assert scores["car"] == 0 and scores["ced"] < 0.5 and scores["ngd2"] < 0.06

    start = float(train.arrival.max() // DAY + 1) * DAY
    arrivals, latest = replay.arrivals(start, 30), train.arrival[train.arrival >= start - WEEK]
    assert arrivals == pytest.approx(latest[:30] + WEEK)
    assert to_wall(replay.arrivals(start, 900), "UTC").max() % WEEK < 5 * DAY


def test_replay_draws_the_same_cases_on_any_processor():
    """NumPy's vectorised sorts leave ties, such as arrivals at one time of the week, in orders of their own."""
    script = (
        "from bps_core.metrics.yardsticks import Replay; from tests.builders import events\n"
        "log = events(*((case, 'A', 'R', 24 * case, 24 * case + 1 + case / 100) for case in range(500)))\n"
        "print(Replay(log).run(log.arrival, seed=0).end.tolist())"
    )
    vectorised = " ".join(np.show_config("dicts")["SIMD Extensions"].get("found", []))
    usual, plain = (
        subprocess.check_output([sys.executable, "-c", script], env=os.environ | {"NPY_DISABLE_CPU_FEATURES": off})
        for off in ("", vectorised)
    )
    assert usual == plain


def test_replay_takes_each_recent_case_equally_often_whatever_the_times_of_the_arrivals():
    train = events(*two_steps(np.arange(400) * 7.0, 1 + np.arange(400) % 10))
    run = Replay(train).run(MONDAY + HOUR * (3000 + np.arange(200) / 100), seed=0)
    assert np.bincount(np.rint((run.finish - run.arrival) / HOUR).astype(int))[2:].tolist() == [20] * 10


@pytest.mark.parametrize(("drift", "windows"), [(0, [0.5, 1.0]), (0.05, [0.25])])
def test_replay_looks_far_back_on_a_steady_log_and_not_far_on_a_drifting_one(drift, windows):
    hours = np.random.default_rng(0).exponential(20 if drift == 0 else 1, 600) + drift * np.arange(600)
    log = events(*two_steps(np.arange(600) * 24.0, hours))
    assert Yardstick("replay").tune(Split("all", log, log, 0), Protocol(), None).settings["window"] in windows


def test_hindsight_knows_how_the_open_cases_ended():
    """The cases just before the cut are the first that are slow, and are all still open."""
    hours = np.where(np.arange(400) < 175, 2, 30 * 24)
    protocol = Protocol(protocol="rolling", cuts=[0.5], runs=1)
    (split,), _ = split_log(events(*two_steps(np.arange(400) * 24.0, hours)), protocol)
    replay, hindsight = (
        Yardstick(name).runs(split, protocol, Tuned({"window": 0.1}))[0]() for name in ("replay", "hindsight")
    )
    assert Reference(split.test).ctd(hindsight) < 1 and Reference(split.test).ctd(replay) > 500
