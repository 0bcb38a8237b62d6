import pytest

from bps_core.base.errors import InputError
from bps_core.base.settings import Setting
from bps_core.discovery.validation.learning import learn
from bps_core.discovery.validation.search import bayesian_suggestion, best_trial
from bps_core.discovery.validation.tuning import Journal, middle_runs, run_trials
from bps_core.evaluation.protocol import Protocol
from tests.builders import events, process


def search(measure, trials=14, journal=None):
    def suggest(earlier):
        return bayesian_suggestion([Setting("x", within=(0, 1))], earlier, seed=1) if len(earlier) < trials else None

    return run_trials(suggest, lambda settings: [measure(settings["x"])], journal)


def bowl(x):
    if x > 0.8:
        raise InputError("too far")
    return 1 + 10 * (x - 0.3) ** 2


def test_the_search_finds_the_minimum_and_goes_on_after_failures():
    trials = search(bowl)
    assert len(trials) == 14
    assert "too far" in {trial.error for trial in trials}
    assert best_trial(trials).settings["x"] == pytest.approx(0.3, abs=0.05)


def test_a_resumed_search_ends_like_an_unbroken_one():
    assert search(bowl, 8, Journal(search(bowl, 6))) == search(bowl, 8)


def test_a_search_in_which_every_trial_fails_gives_the_cause():
    with pytest.raises(InputError, match=r"Every trial failed.*too far"):
        search(lambda _: bowl(1), 3)


def test_the_best_and_the_worst_run_are_dropped():
    assert middle_runs([5, 1, 9, 4, 6]) == [0, 3, 4]


def test_a_model_can_learn_from_durations_adjusted_for_multitasking():
    in_pairs = events(*((case, "A", "R", 24 * (case // 2), 24 * (case // 2) + 0.5) for case in range(40)))
    for adjust, seconds in ((False, 1800), (True, 900)):
        learnt = learn("naive-crisp", in_pairs, Protocol(adjust_multitasking=adjust), process("start A end"))
        assert learnt.model.durations["A"]["R"].parameters == (seconds,)
