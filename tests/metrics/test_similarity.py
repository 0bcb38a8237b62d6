from functools import cache
from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bps_core.base.clock import HOUR
from bps_core.logs.write import write_log
from bps_core.metrics import similarity
from bps_core.metrics.similarity import cycle_time_mae, dl_mae, tsd
from tests.builders import events, traces

_words = st.text("ABC", min_size=1, max_size=6)
word_pairs = st.lists(st.tuples(_words, _words), min_size=1, max_size=4)


@cache
def damerau_levenshtein(first, second):
    if not first or not second:
        return len(first + second)
    steps = [(1, 0, 1), (0, 1, 1), (1, 1, first[0] != second[0])]
    steps += [(2, 2, 1)] * (len(first) > 1 and first[:2] == second[:2][::-1])
    return min(cost + damerau_levenshtein(first[one:], second[other:]) for one, other, cost in steps)


def best_pairing(first, second, cost):
    return min(np.mean(list(map(cost, first, order))) for order in permutations(second))


@given(word_pairs)
def test_dl_mae_and_the_mae_are_those_of_the_best_of_all_pairings(pairs):
    real, simulated = zip(*pairs, strict=True)

    def error(first, second):
        return abs(len(first) - len(second))

    def distance(first, second):
        worst = max(error(one, other) for one in real for other in simulated) or 1
        return (damerau_levenshtein(first, second) / max(len(first), len(second)) + error(first, second) / worst) / 2

    logs = traces(*real), traces(*simulated)
    assert dl_mae(*logs) == pytest.approx(1 - best_pairing(real, simulated, distance))
    assert cycle_time_mae(*logs) == pytest.approx(HOUR * best_pairing(real, simulated, error))


@given(st.text("ABCD", min_size=1, max_size=6).map(sorted).map("".join), _words)
def test_with_equal_times_and_no_concurrency_tsd_is_the_edit_similarity(real, simulated):
    edits = damerau_levenshtein(real, simulated)
    assert tsd(traces(real), traces(simulated)) == pytest.approx(1 - edits / max(len(real), len(simulated)))


def test_tsd_weighs_processing_and_waiting_by_their_shares():
    real = events((1, "A", "R", 0, 1), (1, "B", "R", 3, 7))
    simulated = events((1, "A", "R", 0, 1), (1, "B", "R", 9, 11))
    # Scaled by B's longest, it is processed for 1 and 1/2, and waits for 1/4 and 1.
    share = 1.5 / (1.5 + 1.25)
    assert tsd(real, simulated) == pytest.approx(1 - (share * 0.5 + (1 - share) * 0.75) / 2)


def test_tsd_forgives_a_swap_only_if_the_real_log_has_both_orders():
    assert tsd(traces("ABCD", "ACBD"), traces("ABCD", "ABCD")) == 1
    assert tsd(traces("ABCD", "ABCD"), traces("ABCD", "ACBD")) == 1 - 0.25 / 2


def test_large_or_unequal_logs_are_sampled_evenly(monkeypatch):
    monkeypatch.setattr(similarity, "MOST_CASES", 4)
    real, simulated = traces(*"A" * 8), traces(*"A" * 30, *"B" * 10)
    assert similarity.paired_cases(real, simulated) == 4
    assert tsd(real, simulated) == 0.75


def test_score_adds_the_similarities_when_asked(bps, tmp_path):
    for name, words in (("real", ["ABCD"]), ("simulated", ["ABC", "ABC"])):
        write_log(traces(*words).to_frame(), tmp_path / f"{name}.csv")
    command = ["score", tmp_path / "real.csv", tmp_path / "simulated.csv", "--json"]
    assert "tsd" not in bps(*command).json
    done = bps(*command, "--similarities")
    assert [done.json[name] for name in ("tsd", "dl_mae", "mae_seconds")] == [0.75, 1 - (0.25 + 1) / 2, HOUR]
    assert "evenly spread" in done.stderr
