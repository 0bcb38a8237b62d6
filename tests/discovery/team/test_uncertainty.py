from dataclasses import replace

import numpy as np
import pytest

from bps_core.base.errors import InputError
from bps_core.model.codec import from_json
from bps_core.model.distribution import fixed
from bps_core.model.formats.folder import load_model, save_model
from bps_core.model.load import Load, beyond
from bps_core.model.model import OtherWork, Resource
from bps_core.model.plausible import plausible
from bps_core.model.uncertainty import Alternative, TeamAlternatives, Uncertainty
from tests.builders import model

ALTERNATIVES = (Alternative(wrap_up=10.0), Alternative(wrap_up=20.0, other_work=0.5, spell=600.0, waits={"A": 0.25}))
OPEN = Uncertainty(0.1, {"A": 0.05}, {}, (TeamAlternatives(("R",), ("A",), ALTERNATIVES),), {"Clerks": 0.6})
SURE = model("start A end", fixed(100.0), [Resource("R", "R", wrap_up=fixed(10.0))], waits={"A": fixed(80.0)})
UNSURE = replace(SURE, uncertainty=OPEN)


def test_a_model_that_was_not_learnt_is_its_only_variation():
    assert plausible(SURE, 3) is SURE


def test_twenty_variations_have_the_stated_errors_and_each_alternative():
    models = [plausible(UNSURE, number) for number in range(20)]
    demand = np.log([SURE.arrivals.gap.mean / each.arrivals.gap.mean for each in models])
    work = np.log([each.durations["A"]["R"].mean / 100 for each in models])
    assert (demand.std(), work.std()) == pytest.approx((0.1, 0.05), rel=0.2)
    assert abs(demand.mean()) < 0.02 and abs(np.corrcoef(demand, work)[0, 1]) < 0.3
    accounts = [(each.resources[0].wrap_up.mean, each.resources[0].other_work, each.waits["A"].mean) for each in models]
    assert set(accounts) == {(10, None, 80), (20, OtherWork(0.5, 600), 20)}
    assert 8 <= accounts.count((10, None, 80)) <= 12


def test_only_a_load_far_above_the_busiest_week_is_warned_of():
    seen = Load(100, {"Clerks": 0.6}, is_peak=True)
    assert beyond(seen, Load(115, {"Clerks": 0.65, "Others": 2.0})) == {}
    assert beyond(seen, Load(130, {"Clerks": 0.9})) == {"Clerks": (0.6, 0.9), "arrivals": (100, 130)}


def test_it_is_stored_with_the_model(tmp_path):
    save_model(UNSURE, tmp_path / "model")
    assert load_model(tmp_path / "model").uncertainty == OPEN


def test_a_negative_error_is_refused():
    with pytest.raises(InputError, match="at least 0"):
        from_json(Uncertainty, {"work": {"A": -1}})
