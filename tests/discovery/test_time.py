"""Drift, the edges of an export, and trends."""

from dataclasses import replace

import numpy as np
import pytest

from bps_core.base.clock import DAY, HOUR, WEEK
from bps_core.base.errors import InputError
from bps_core.discovery.validation import learning
from bps_core.engine.simulator import Simulator
from bps_core.evaluation.protocol import Protocol
from bps_core.evaluation.splits import split_log
from bps_core.logs.edges import Boundaries, find_edges
from bps_core.logs.write import write_log
from bps_core.model.distribution import exponential, fixed
from bps_core.model.model import Resource
from tests.builders import MONDAY, events, model

TEAM = [Resource(name, name) for name in "RST"]
STEADY = model("start A B C end", fixed(60), TEAM, waits=dict.fromkeys("BC", exponential(100 * HOUR)))
BEGIN, END = MONDAY + 5 * WEEK, MONDAY + 11 * WEEK


def simulate(source, cases, start=MONDAY, seed=0):
    return Simulator(source).run_cases(cases, start, seed).events.ordered()


def learn(log, **options):
    return learning.learn("contextual", log.ordered(), Protocol(iterations=1, **options))


def hours(log):
    return (log.finish - log.arrival).mean() / HOUR


@pytest.fixture(scope="module")
def whole():
    return simulate(STEADY, 2500)


@pytest.fixture(scope="module")
def exports(whole):
    def cases(begin, end):
        return whole.of_cases((begin <= whole.arrival) & (whole.arrival <= END) & (whole.finish <= end))

    within = whole.take((whole.start >= BEGIN) & (whole.end <= END)).ordered()
    running = cases(BEGIN, np.inf)
    first_late = (running.end > END) & (np.roll(running.end, 1) <= END)
    running = replace(running, end=np.where(first_late, np.nan, running.end), start=np.minimum(running.start, END))
    return {
        "the events of a window": within,
        "work in progress": running.take(first_late | (running.end <= END)),
        "the cases that began and ended in it": cases(BEGIN, END),
        "the cases that ended in it": whole.of_cases((whole.finish >= BEGIN) & (whole.finish <= END)),
    }


@pytest.mark.parametrize("export", ["the events of a window", "work in progress"])
def test_cut_off_cases_count_neither_as_quick_nor_as_missing(exports, export):
    learnt = learn(exports[export]).model
    later = simulate(learnt, 4000, END)
    assert hours(later) == pytest.approx(200, rel=0.08)
    assert np.ptp(later.arrival) / HOUR == pytest.approx(4000, rel=0.08)
    assert len(later) == pytest.approx(3 * 4000, rel=0.01)
    assert learnt.fidelity.verdict == "good"


def test_the_papers_protocol_takes_every_case_as_whole(exports):
    log = exports["the events of a window"]
    learnt = learning.learn("naive-crisp", log, Protocol(protocol="paper", iterations=1), tune_on=log).model
    assert len(log) / log.cases < 2.6
    assert len(simulate(learnt, 4000)) / 4000 == pytest.approx(len(log) / log.cases, rel=0.03)


def test_cut_off_cases_are_recognised_as_if_they_were_named(exports):
    log = exports["the events of a window"]
    found, named = find_edges(log), find_edges(log, Boundaries(("A",), ("C",)))
    assert 150 < named.began_before.sum() < 250  # by Little's law, 200 cases are open at either edge
    assert 150 < named.unfinished.sum() < 250
    assert (found.whole == named.whole).mean() > 0.99


def test_a_log_of_whole_cases_has_none_cut_off(exports, whole):
    for log in (whole, exports["the cases that began and ended in it"]):
        edges = find_edges(log)
        assert edges.whole.all()
        assert not edges.survivor.any()


def test_long_pauses_of_early_cases_make_no_later_case_unfinished():
    early = [
        (case, name, "R", hour, hour) for case in range(200) for name, hour in (("A", case), ("B", 2000 + 30 * case))
    ]
    later = [(case, "A", "R", 4 * case, 4 * case) for case in range(200, 500)]
    edges = find_edges(events(*early, *later))
    assert edges.whole.all() and edges.trusted.all()


def test_cases_that_arrived_before_the_window_of_their_ends_are_no_pattern_for_new_ones(exports):
    log = exports["the cases that ended in it"]
    assert (find_edges(log).survivor == (log.arrival < BEGIN)).mean() > 0.98


def test_the_command_takes_the_activities_that_bound_a_case(bps, exports, tmp_path, caplog):
    log = exports["the events of a window"].first_cases(400)
    write_log(log.to_frame(), tmp_path / "log.csv")
    command = ("discover", tmp_path / "log.csv", "--out", tmp_path / "model", "--iterations", 1, "--json")
    done = bps(*command, "--start-activity", "A", "--start-activity", "B", "--end-activity", "C")
    assert f"{(np.diff(log.bounds) == 1)[log.activity[log.bounds[:-1]] == 2].sum()} of 400 cases began" in (
        done.stderr + caplog.text
    )
    assert done.json["fidelity"].keys() >= {"verdict", "cycle_time_ratio"}
    assert "--end-activity: the log has no activity 'c.'" in bps(*command, "--end-activity", "c.", expect=2).stderr


def test_a_log_without_a_whole_case_is_refused(whole):
    with pytest.raises(InputError, match="No case both begins and ends"):
        find_edges(whole.take(whole.activity == whole.case % 3), Boundaries(("A",), ("C",)))


def test_cut_off_cases_train_but_do_not_test(exports):
    (split,), _ = split_log(exports["the events of a window"], Protocol(start_activities=["A"], end_activities=["C"]))
    train, test = split.train, split.test
    assert (np.diff(train.bounds) < 3).any()
    assert (np.diff(test.bounds) == 3).all()


def test_a_trend_is_stated():
    arrivals = MONDAY + 140 * DAY * np.sort(np.sqrt(np.random.default_rng(0).random(800)))
    learnt = learn(Simulator(model("start A end", fixed(1))).run(arrivals, 0).events).model
    assert "Arrivals rise" in learnt.caveats["trend"]
