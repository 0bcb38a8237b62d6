"""A model learnt from the made-up claims has their attributes' effects, and no others."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import ks_2samp

from bps_core.base.clock import HOUR
from bps_core.discovery.attribute_trees import grow_with
from bps_core.discovery.evidence.attribute_values import Values
from bps_core.discovery.ongoing import StateFinder
from bps_core.engine.simulator import Simulator
from bps_core.logs.events import Events
from bps_core.model.formats.folder import load_model, save_model
from bps_core.model.rules import Split
from bps_core.report.attributes import effects
from bps_core.studies.forecast.answer import forecast
from bps_core.studies.forecast.request import Question
from tests.builders import MONDAY, log, process
from tests.discovery.claims import claims, hours
from tests.discovery.fitting import fit

FLOW = process("start Register Check xor1 Inspect xor2 Assess xor3 Pay end", "xor1 xor2", "xor3 Decline end")


def learn(frame, **choices):
    return fit(replace(Events.of(frame).ordered(), required_attributes=("amount",)), FLOW, **choices)


def by_case(frame):
    """Each case's attributes, and what happened to it."""
    frame = frame.sort_values(["case_id", "start_time"])
    cases, assess = frame.groupby("case_id"), frame["activity"] == "Assess"
    waited = hours(frame["start_time"], cases["end_time"].shift())
    facts = frame.assign(
        inspected=frame["activity"] == "Inspect",
        paid=frame["activity"] == "Pay",
        wait=waited.where(assess),
        work=hours(frame["end_time"], frame["start_time"]).where(assess),
    ).groupby("case_id")
    return (
        facts[["inspected", "paid", "wait", "work"]].max().join(facts[["kind", "amount", "channel", "finding"]].last())
    )


@pytest.fixture(scope="module")
def frame():
    frame, facts = claims()
    return frame.assign(code=np.where(facts["sound"], "x", "y")[frame["case_id"].astype(int)])


@pytest.fixture(scope="module")
def learnt(frame, tmp_path_factory):
    save_model(learn(frame), folder := tmp_path_factory.mktemp("claims") / "model")
    return load_model(folder)


@pytest.fixture(scope="module")
def simulated(learnt):
    return by_case(Simulator(learnt).run_cases(6000, learnt.learnt_until, 0).events.to_frame())


def test_the_causes_are_found_and_nothing_else(learnt):
    found = effects(learnt)
    assert found["kind"] == {"routing": ["Inspect", "Assess"], "duration": ["Assess"]}
    assert found["channel"] == {"wait": ["Assess"]}
    assert found["finding"] == {"routing": ["Pay", "Decline"]}
    assert not {"region", "code"} & found.keys()


def test_a_simulated_log_has_the_effects(simulated):
    by_kind = simulated.groupby("kind")
    assert by_kind["inspected"].mean().to_dict() == pytest.approx({"complex": 0.8, "simple": 0.1}, abs=0.04)
    assert by_kind["work"].mean().to_dict() == pytest.approx({"complex": 0.6, "simple": 0.2}, rel=0.1)
    assert simulated.groupby("channel")["wait"].mean().to_dict() == pytest.approx({"post": 48, "web": 6}, rel=0.1)
    assert (simulated["paid"] == (simulated["finding"] == "sound")).mean() > 0.995


def test_the_spread_of_durations_is_not_counted_twice(simulated):
    typical = simulated.groupby("kind")["work"].agg(lambda work: work.median() / work.quantile(0.1))
    assert typical.tolist() == pytest.approx([7.669 / 4.656] * 2, rel=0.1)  # of the gamma law with shape 8


def test_attributes_are_drawn_jointly(frame, simulated):
    real = by_case(frame)
    for kind in ("simple", "complex"):
        assert ks_2samp(*(each["amount"][each["kind"] == kind] for each in (real, simulated))).statistic < 0.05
    assert set(simulated["amount"]) <= set(real["amount"])


def test_given_arrivals_keep_what_is_known_at_arrival(learnt):
    given = pd.DataFrame({"kind": ["complex"] * 1000, "finding": "unsound"})
    events = Simulator(learnt).run(MONDAY + 2 * HOUR * np.arange(1000), 0, given).events
    cases = by_case(events.to_frame())
    assert cases[["inspected", "paid"]].mean().tolist() == pytest.approx([0.8, 0.7], abs=0.05)
    assert cases["amount"].median() == pytest.approx(5000, rel=0.25)


def test_a_forecast_uses_each_ongoing_cases_values(learnt):
    steps = (("Register", 0, 0.1), ("Check", 1, 1.2), ("Inspect", 3, 3.3))
    ongoing = log(*((case, name, "Clerk 1", *times) for case in ("post", "web") for name, *times in steps))
    events = Events.of(ongoing.assign(channel=ongoing["case_id"], code="x")).ordered()
    state = StateFinder.of(learnt).derive(events, MONDAY + 3.3 * HOUR).state
    assert [case.attributes for case in state.cases] == [{"channel": "post"}, {"channel": "web"}]
    finishes = forecast(replace(learnt, cycle_times=()), events, Question(horizon="1h", runs=200)).continuations.cases()
    left = hours(finishes["finish_median"], ongoing["end_time"].max())
    assert left.tolist() == pytest.approx([44.2, 6.9], rel=0.2)  # the median waits, and about 1.4 h for the rest


def test_without_the_part_no_rule_asks_about_an_attribute(frame):
    assert effects(learn(frame, attributes=False)) == {"amount": {}}


def test_noise_earns_no_place_however_many_values_it_has():
    random, labels = np.random.default_rng(0), list(map(str, range(300)))

    def grows():
        noise = {str(count): Values(random.integers(count, size=600) * 1.0, labels) for count in (2, 10, 60, 300)}
        known = noise | {"number": Values(random.normal(size=600))}
        return isinstance(grow_with(known, np.arange(600), (random.random((600, 1)) < 0.3) * 1.0), Split)

    assert sum(grows() for _ in range(100)) <= 1


def test_a_weak_effect_of_many_values_is_found():
    random = np.random.default_rng(0)
    customer = random.integers(100, size=3000)
    taken = random.random(3000) < np.where(customer % 2, 0.65, 0.35)
    tree = grow_with(
        {"customer": Values(customer * 1.0, list(map(str, range(100))))}, np.arange(3000), taken[:, None] * 1.0
    )
    odd = np.mean([int(each) % 2 for each in tree.among])
    assert max(odd, 1 - odd) > 0.85
