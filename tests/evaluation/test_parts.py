"""Settings that are fixed, and parts and distances in one file."""

from pathlib import Path

import numpy as np
import pytest

import bps_core
from bps_core.base.clock import HOUR
from bps_core.base.errors import InputError
from bps_core.base.settings import Setting, name_and_settings
from bps_core.datasets import SAMPLE
from bps_core.discovery.validation.learning import learn
from bps_core.discovery.validation.tuning import search
from bps_core.evaluation.entrants import BuiltIn
from bps_core.evaluation.files import distance_of, entrant_of
from bps_core.evaluation.protocol import Protocol
from bps_core.evaluation.scoring import Scorer, evaluate
from bps_core.evaluation.splits import split_log
from bps_core.logs.events import Events
from bps_core.methods.catalogue import find_method, permit
from bps_core.methods.process import running
from bps_core.metrics.scores import DISTANCES

EXAMPLES = Path(__file__).parents[2] / "docs/examples"
LOG = Events.of(bps_core.read_log(SAMPLE)).ordered().first_cases(200)
HOLDOUT, ROLLING = Protocol(runs=2, iterations=3), Protocol(protocol="rolling", cuts=[0.6], runs=2, iterations=6)


def evaluated(file, protocol=HOLDOUT, fixed=None, objective="red"):
    (split,), _ = split_log(LOG, protocol)
    with running(find_method(permit(file)), 30) as process:
        entrant = entrant_of(process, fixed or {}, BuiltIn((), objective=DISTANCES[objective]))
        return evaluate(entrant, split, Scorer(split, protocol), protocol)


def written(folder, text):
    (folder / "part.py").write_text(f"import pandas as pd\nBASE = 'probabilistic'\n{text}")
    return folder / "part.py"


def test_a_fixed_setting_is_neither_tuned_nor_overridden():
    learnt = learn("crisp:support=0.37,granule=30m", LOG, HOLDOUT)
    assert (learnt.settings["support"], learnt.settings["granule"]) == (0.37, 30)
    assert {trial.settings["support"] for trial in learnt.trials} == {0.37}
    assert len({trial.settings["confidence"] for trial in learnt.trials}) == 3
    edges = np.concatenate([resource.availability.periods[:, :2].ravel() for resource in learnt.model.resources])
    assert set(edges % HOUR) == {0, HOUR / 2}


def test_with_a_large_kappa_all_resources_share_an_activitys_duration():
    model = bps_core.discover(LOG.to_frame(), "probabilistic", settings={"beta": 0.25, "kappa": 10_000})
    assert {len(set(times.values())) for times in model.durations.values()} == {1}


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("probabilistic:bta=1", "no setting 'bta'. Did you mean 'beta'"),
        ("probabilistic:beta=7", "It takes 0 to 1, and the nearest is 1"),
        ("probabilistic:granule=50m", "the nearest is 48"),
        ("probabilistic:kappa=2.5", "the nearest is 2"),
        ("probabilistic:performer_test=flase", "Did you mean 'false'"),
        ("probabilistic:beta", "KEY=VALUE"),
    ],
)
def test_a_wrong_setting_is_refused_with_the_nearest_right_one(text, said):
    with pytest.raises(InputError, match=said):
        learn(text, LOG, HOLDOUT)


def test_a_path_may_have_a_colon():
    assert name_and_settings("C:\\methods\\mine.py:order=2") == ("C:\\methods\\mine.py", {"order": "2"})
    assert name_and_settings("/tmp/12:30/mine.py") == ("/tmp/12:30/mine.py", {})


def test_a_search_takes_whole_numbers_and_choices_and_tries_all_of_a_few():
    order, kernel = Setting("order", within=(1, 3), is_whole=True), Setting("kernel", choices=("box", "bell"))
    assert len({str(trial.settings) for trial in search([order, kernel], lambda _: [1.0], 30, 0)}) == 6

    def error(tried):
        return [abs(tried["order"] - 2) + (tried["kernel"] == "box") + tried["x"]]

    trials = search([order, kernel, Setting("x", within=(0, 1))], error, 14, 0)
    best = min(trials, key=lambda trial: trial.score).settings
    assert (len(trials), best["order"], best["kernel"]) == (14, 2, "bell")


def test_given_calendars_and_durations_make_an_ordinary_model(bps, tmp_path):
    written(
        tmp_path,
        "def calendars(train, *, seed):\n"
        "    return train[['resource']].dropna().assign(weekday=2, start=9.5, end=20, probability=1)\n"
        "def durations(train, *, seed):\n"
        "    return pd.DataFrame({'activity': train['activity'].unique(), 'seconds': 60})\n",
    )
    bps("discover", SAMPLE, "--variant", *tmp_path.glob("*.py"), "--iterations", 1, "--out", tmp_path / "model")
    log = bps_core.simulate(bps_core.load_model(tmp_path / "model"), cases=20)
    starts = log["start_time"].dt
    assert set(starts.day_of_week) == {2} and (starts.hour + starts.minute / 60).min() == 9.5
    assert (log["end_time"] - log["start_time"]).dt.total_seconds().median() == pytest.approx(60)


def test_a_parts_settings_are_tuned_for_the_objective_and_its_arrivals_are_used(tmp_path):
    part = written(
        tmp_path,
        "SETTINGS = {'stretch': [0.1, 1, 10]}\n"
        "def arrivals(train, *, start, cases, seed, stretch):\n"
        "    gap = (start - train['start_time'].min()) / train['case_id'].nunique()\n"
        "    return [start + stretch * gap * number for number in range(cases)]\n",
    )
    fixed = {"beta": 0.5, "performer_test": False}
    done = evaluated(part, ROLLING, fixed, objective="car")
    assert (done.tuned.settings["stretch"], done.tuned.settings["beta"]) == (1, 0.5)
    assert (
        evaluated(part, ROLLING, fixed | {"stretch": 10}).scored.measured.means["car"]
        > 5 * done.scored.measured.means["car"]
    )
    with pytest.raises(InputError, match="only arrivals, and `holdout` gives those"):
        evaluated(part)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (
            "def durations(train, seed):\n    return pd.DataFrame({'activity': ['Diagnos'], 'seconds': 1})",
            "Did you mean 'Diagnose'",
        ),
        (
            "def durations(train, seed):\n    return pd.DataFrame({'activity': ['Diagnose'], 'seconds': -1})",
            "a number from 0",
        ),
        ("calendar = 1", "neither a method nor a part"),
    ],
)
def test_a_parts_author_is_told_what_to_mend(tmp_path, text, said):
    with pytest.raises(InputError, match=said):
        evaluated(written(tmp_path, text), fixed={"beta": 0.5, "performer_test": False})


def test_a_users_distance_gets_both_logs_and_its_failure_costs_only_its_column(tmp_path):
    (split,), _ = split_log(LOG, HOLDOUT)
    (tmp_path / "broken.py").write_text("distance = lambda real, simulated: float('nan')\n")
    with (
        running(find_method(permit(EXAMPLES / "tail.py")), 30) as tail,
        running(find_method(permit(tmp_path / "broken.py")), 30) as broken,
    ):
        scored = Scorer(split, HOLDOUT).score(
            [lambda: split.train], {"tail": distance_of(tail), "broken": distance_of(broken)}
        )
    slow = [np.quantile(log.finish - log.arrival, 0.9) / HOUR for log in (split.train, split.test)]
    assert scored.measured.means["tail"] == pytest.approx(abs(slow[0] - slow[1]))
    assert "broken" not in scored.measured.means and "returned nan" in scored.failures["broken"]
