"""The paired test is checked by how often it is wrong, on logs whose truth is known."""

from collections import Counter
from functools import cache, partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.signal import lfilter

from bps_core.base.clock import HOUR
from bps_core.evaluation.leaderboard import leaderboard, pairs
from bps_core.evaluation.protocol import Protocol
from bps_core.evaluation.scoring import Scorer, noise_floor
from bps_core.evaluation.splits import Split
from bps_core.logs.events import Events
from bps_core.metrics.paired import Measured, PairedTest, skill_on_parts
from bps_core.report import leaderboard as words

CASES = 120


class InACase(Protocol):
    @property
    def distances(self):
        return ["red", "ctd", "aed"]


def log_of(hours):
    """One event a case, which lasts so long."""
    case, start = np.arange(len(hours), dtype=np.int32), np.arange(len(hours)) * HOUR
    return Events(case, 0 * case, 0 * case, start, start, start + hours * HOUR, pd.RangeIndex(len(case)), ["A"], ["R"])


def scorer_of(hours):
    return Scorer(Split("cut", None, log_of(hours), 0.0, gives_arrivals=True), InACase())


def measured(scorer, draw, random, runs=3):
    return scorer.score([partial(log_of, draw(random)) for _ in range(runs)], in_turn=True).measured


def independent(mean):
    return lambda random: random.exponential(mean, CASES)


def as_in_a_queue(random):
    """Neighbouring cases are alike."""
    return 100 * np.exp(lfilter([0.3], [1, -0.8], random.normal(size=CASES)))


@cache
def copies(runs):
    """Many measurements of one method with other seeds, on each of three logs."""
    random = np.random.default_rng(0)
    logs = {"a": (independent(60), independent(100)), "b": (as_in_a_queue,) * 2, "c": (independent(100),) * 2}
    scorers = {name: scorer_of(real(random)) for name, (real, _) in logs.items()}
    return {name: [measured(scorers[name], logs[name][1], random, runs) for _ in range(15)] for name in logs}


@pytest.mark.parametrize(("logs", "runs"), [("a", 3), ("b", 3), ("abc", 3), ("c", 1), ("abc", 1)])
def test_two_copies_of_a_method_are_seldom_called_different(logs, runs):
    trials, verdicts = [(first, second) for first in range(15) for second in range(first)][:100], Counter()
    for first, second in trials:
        results = {log: {"one": [copies(runs)[log][first]], "other": [copies(runs)[log][second]]} for log in logs}
        overall, by_distance = PairedTest(results, ["red", "ctd", "aed"]).skills("one", "other")
        verdicts.update(
            {"overall": overall.verdict != "cannot tell", "red": by_distance["red"].verdict != "cannot tell"}
        )
    assert max(verdicts.values()) <= 10


def test_doubled_waits_are_called_worse_on_one_log_and_one_cut():
    random = np.random.default_rng(1)
    for _ in range(5):
        scorer = scorer_of(random.exponential(100, 4 * CASES))
        results = {
            name: [measured(scorer, lambda r, mean=mean: r.exponential(mean, 4 * CASES), random, 5)]
            for name, mean in (("right", 100), ("doubled", 200))
        }
        overall, _ = PairedTest({"log": results}, ["red", "ctd", "aed"]).skills("doubled", "right")
        assert overall.verdict == "worse" and overall.skill_low < overall.skill < overall.skill_high


def test_the_luck_of_the_test_cases_does_not_make_one_of_two_equally_wrong_methods_better():
    """Each is off by a tenth. Its runs have no noise at all, so only the test cases can widen the interval."""
    random, verdicts = np.random.default_rng(2), Counter()
    quantiles = stats.expon.ppf((np.arange(CASES) + 0.5) / CASES)
    for _ in range(30):
        scorer = scorer_of(random.exponential(100, CASES))
        results = {mean: [measured(scorer, lambda _, mean=mean: mean * quantiles, random, 2)] for mean in (90, 110)}
        verdicts[PairedTest({"log": results}, ["ctd"]).skills(90, 110)[0].verdict] += 1
    assert verdicts["cannot tell"] >= 24


def test_a_growing_backlog_is_not_taken_for_noise():
    def growing(first):
        return lambda random: np.linspace(first, first + 1000, CASES) + random.exponential(20, CASES)

    random = np.random.default_rng(3)
    scorer = scorer_of(growing(150)(random))
    results = {first: [measured(scorer, growing(first), random)] for first in (150, 0)}
    assert PairedTest({"log": results}, ["ctd"]).skills(150, 0)[0].verdict == "better"


def test_on_parts_it_is_students_paired_test():
    random = np.random.default_rng(4)
    samples = [100 + random.normal([[shift], [0]], 1, (2, 6)) for shift in np.linspace(-3, 3, 200)]
    agree = [
        (skill_on_parts(*pair).verdict != "cannot tell") == (stats.ttest_rel(*pair).pvalue < 0.05) for pair in samples
    ]
    assert np.mean(agree) > 0.94


def test_what_cannot_be_estimated_is_unknown():
    assert skill_on_parts([1], [100]) == (pytest.approx(0.99), None, None)


def test_the_noise_floor_is_the_distance_between_two_samples_of_the_process():
    random = np.random.default_rng(5)
    true = np.mean([stats.wasserstein_distance(*random.uniform(0, 200, (2, CASES))) for _ in range(1000)])
    floors = [noise_floor([scorer_of(random.uniform(0, 200, CASES))]) for _ in range(5)]
    assert np.mean([floor["ctd"] for floor in floors]) == pytest.approx(true, rel=0.15)
    assert all(floor["ctd_low"] < 0.7 * floor["ctd"] < 0.7 * floor["ctd_high"] for floor in floors)


def cut(red, ctd, ngd2):
    scores = {"red": red, "ctd": ctd, "ngd2": ngd2}
    return [Measured(scores, [scores, scores])]


@pytest.fixture(scope="module")
def test():
    results = {
        "a": {"replay": cut(4, 4, 0.2), "good": cut(1, 2, 0.2), "twin": cut(1, 2, 0.2), "shaky": cut(8, 8, 0.4)},
        "b": {"replay": cut(1, 1, 0.1), "good": cut(1, 0.5, 0.025), "twin": cut(1, 0.5, 0.025)},
    }
    return PairedTest(results, ["red", "ctd", "ngd2"])


def test_skill_and_win_rate_are_those_of_their_definitions(test):
    good, replay, shaky, failed = leaderboard(test, ["failed", "replay", "good", "shaky"])
    assert [own["skill"] for own in good["distances"].values()] == pytest.approx([0.5] * 3, abs=1e-4)
    without = {"a": 1 - (1 * 0.5) ** 0.25 * 0.25**0.5, "b": 1 - (0.25 * 0.5) ** 0.25}
    assert good["skill_without"] == pytest.approx(without, abs=1e-4)
    assert (good["skill_low"], good["skill_high"]) == pytest.approx((without["b"], without["a"]), abs=1e-4)
    assert good["distances"]["red"]["win_rate"] == pytest.approx(5.5 / 6)
    assert (replay["skill"], replay["skill_low"], replay["skill_high"]) == (0, 0, 0)
    assert (shaky["failures"], shaky["skill"]) == (1, pytest.approx(-1, abs=1e-4))
    assert (failed["variant"], failed["skill"], failed["skill_low"], failed["win_rate"]) == ("failed", None, None, None)


def test_pairs_mirror_each_other_and_an_exact_tie_has_no_winner(test):
    board = leaderboard(test, ["replay", "good", "twin", "shaky"])
    found = pairs(test, [entry["variant"] for entry in board])
    verdicts = {(pair["variant"], pair["other"]): pair["verdict"] for pair in found}
    assert len(verdicts) == 12 and verdicts["good", "twin"] == verdicts["twin", "good"] == "cannot tell"
    assert (verdicts["good", "shaky"], verdicts["shaky", "good"]) == ("better", "worse")
    said = words.verdicts(board, found, 2)[0]
    assert "It ties with 'twin'" in said and "best" not in said
