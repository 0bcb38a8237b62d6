"""A model checks itself, and tuning heeds the result."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from bps_core.base.clock import DAY, HOUR
from bps_core.base.errors import InputError
from bps_core.discovery.evidence.log import Evidence
from bps_core.discovery.evidence.replay import replay
from bps_core.discovery.mining.selection import discover_process, is_worth_mining
from bps_core.discovery.self_check import check_fidelity
from bps_core.discovery.validation.learning import learn
from bps_core.discovery.validation.search import Trial, best_trial
from bps_core.engine.simulator import Simulator
from bps_core.evaluation.protocol import Protocol
from bps_core.model.codec import from_json
from bps_core.model.distribution import exponential, fixed
from bps_core.model.fidelity import Fidelity
from bps_core.model.formats.folder import load_model, save_model
from bps_core.model.model import Arrivals, Resource
from tests.builders import MONDAY, model, models, process, traces

TEAM = [Resource(name, name) for name in "RST"]
WAITING = model("start A B C end", fixed(600), TEAM, waits={"B": exponential(20 * HOUR), "C": exponential(2 * HOUR)})


def simulate(source, cases=600, seed=0):
    return Simulator(source).run_cases(cases, MONDAY, seed).events.ordered()


def checked(candidate, source=WAITING):
    return check_fidelity(candidate, Evidence(simulate(source), source.process, on_trial=True))


def test_the_true_model_passes_and_its_figures_are_those_of_theory():
    fidelity = checked(WAITING)
    assert (fidelity.verdict, fidelity.faults, fidelity.events_ratio) == ("good", (), 1)
    assert fidelity.cycle_time_ratio == pytest.approx(1, abs=0.1)
    assert fidelity.activities["B"] == pytest.approx((1, 1, 20 * HOUR, 20 * HOUR), rel=0.1)


@pytest.mark.parametrize(
    ("wrong", "fault", "words"),
    [
        ({"waits": {"B": exponential(9 * HOUR)}}, "cycle_time", "0.4"),
        ({"waits": {"B": fixed(20 * HOUR), "C": fixed(2 * HOUR)}}, "spread", "spread differently"),
        ({"waits": {"B": exponential(2 * HOUR), "C": exponential(20 * HOUR)}}, "waiting", "h for '"),
        ({"durations": {task: {"R": fixed(HOUR)} for task in "ABC"}}, "cycle_time", "times as long"),
    ],
)
def test_each_fault_is_found_and_told(wrong, fault, words):
    fidelity = checked(replace(WAITING, **wrong))
    assert fault in fidelity.faults
    assert "poor" in fidelity.sentence()
    assert words in fidelity.sentence()
    assert replace(WAITING, fidelity=fidelity).doubts() == [fidelity.sentence()]


@pytest.mark.parametrize(
    ("paths", "right", "wrong", "fault"),
    [
        (("start xor1 A xor2 end", "xor2 xor1"), {"xor2-end": 0.5, "xor2-xor1": 0.5}, (0.3, 0.7), "events"),
        (("start xor2 A end", "xor2 B end"), {"xor2-A": 0.5, "xor2-B": 0.5}, (0.8, 0.2), "counts"),
    ],
)
def test_wrong_routing_is_found(paths, right, wrong, fault):
    source = model(process(*paths), fixed(60), TEAM, branching={"xor2": right})
    assert fault in checked(replace(source, branching={"xor2": dict(zip(right, wrong, strict=True))}), source).faults


def test_fidelity_is_stored_with_the_model(tmp_path):
    fidelity = checked(replace(WAITING, waits={}))
    save_model(replace(WAITING, fidelity=fidelity), tmp_path)
    assert load_model(tmp_path).fidelity == fidelity
    with pytest.raises(InputError, match="Did you mean 'good'"):
        from_json(Fidelity, {"verdict": "god", "cycle_time_ratio": 1})


def test_no_score_makes_up_for_failing_the_check():
    trials = [Trial({"a": 1}, 5, faithful=False), Trial({"a": 2}, 50), Trial({"a": 3}, 1, faithful=False)]
    assert best_trial(trials).settings == {"a": 2}


def test_trust_is_one_sentence_with_the_gravest_reason():
    good, caveats = Fidelity("good", 1.02), {"trend": "Rising.", "long_cases": "Too soon."}
    assert (
        replace(WAITING, fidelity=good)
        .trust()
        .sentence("model")
        .startswith("You can rely on this model: the model's cases take 1.02")
    )
    doubtful = replace(WAITING, fidelity=good, caveats=caveats)
    assert "with care: the log ends too soon" in doubtful.trust().sentence("model") and doubtful.doubts() == [
        "Too soon.",
        "Rising.",
    ]
    assert "replay" in replace(doubtful, fidelity=Fidelity("poor", 1, faults=("backtest",))).trust().reason


def test_a_model_that_is_clearly_behind_the_replay_is_poor():
    learnt = learn("contextual:waits=false", simulate(WAITING), Protocol(iterations=1)).model
    assert not learnt.waits and {"cycle_time", "backtest"} <= set(learnt.fidelity.faults)


def test_a_miner_is_given_a_bounded_number_of_events(monkeypatch):
    given, random = [], np.random.default_rng(0)
    for name in ("split_miner", "inductive_miner"):
        monkeypatch.setattr(f"bps_core.discovery.mining.selection.{name}", lambda log, *_: given.append(len(log)))
    log = traces(*("".join(random.choice(list("ABCDEFGH"), 20)) for _ in range(500)))
    assert replay(log, discover_process(log)).fitness == 1
    assert given == [2500] * 5 and not is_worth_mining(log)


RECORDINGS = {
    "as it was": lambda log: log,
    "one timestamp": lambda log: replace(log, start=log.end),
    "dates": lambda log: replace(log, start=log.end // DAY * DAY, end=log.end // DAY * DAY),
    "some starts": lambda log: replace(log, start=np.where(log.activity % 2, log.end, log.start)),
    "a department": lambda log: replace(log, resource=log.resource * 0),
}


@settings(max_examples=4, phases=[Phase.generate])  # shrinking would learn hundreds of models
@given(models(), st.sampled_from(list(RECORDINGS)), st.sampled_from([0, 30]))
def test_a_model_learnt_from_the_log_of_a_random_process_reproduces_it(source, recording, outside_hours):
    source = replace(source, arrivals=Arrivals(exponential(DAY)))  # a queue before the first event would not show
    log = RECORDINGS[recording](simulate(replace(source, waits={"Last": exponential(outside_hours * HOUR + 1)}), 200))
    log = log.ordered()
    learnt = learn("contextual", log, Protocol(iterations=2)).model
    runs = [Simulator(learnt).run(log.arrival, seed).events for seed in range(20)]
    assert not learnt.fidelity.faults
    assert np.mean([len(run) for run in runs]) == pytest.approx(len(log), rel=0.1)
    cycle_time = np.mean([run.finish - run.arrival for run in runs])
    assert cycle_time == pytest.approx(np.mean(log.finish - log.arrival), rel=0.25, abs=HOUR)
