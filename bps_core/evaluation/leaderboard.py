"""Ranks methods by their skill over the replay, and compares each with each."""

from collections.abc import Sequence
from itertools import permutations
from typing import Any

from bps_core.choices import REPLAY
from bps_core.metrics.paired import PairedTest

_MOST_ALL_PAIRED = 100  # more methods are compared only with the first of them and with the replay
_WIN_RATE = ("win_rate", "win_rate_low", "win_rate_high")


def leaderboard(test: PairedTest, methods: Sequence[str]) -> list[dict[str, Any]]:
    """Return an entry for each method, the most skilful first. One that failed on every log is last."""
    win_rates = test.win_rates(methods)

    def entry(method: str) -> dict[str, Any]:
        (overall, by_distance), ran = test.skills(method, REPLAY), test.logs_of(method)
        rate, *rates = (dict(zip(_WIN_RATE, won if ran else [None] * 3, strict=True)) for won in win_rates[method])
        distances = {name: skill.to_json() | won for (name, skill), won in zip(by_distance.items(), rates, strict=True)}
        without = {log: test.skills(method, REPLAY, without=log)[0].skill for log in test.logs if test.logs[1:]}
        others = {"failures": len(test.logs) - len(ran), "skill_without": without, "distances": distances}
        return {"variant": method, **overall.to_json(), **rate, **others}

    return sorted(map(entry, methods), key=lambda entry: (entry["skill"] is None, -(entry["skill"] or 0)))


def pairs(test: PairedTest, ranked: Sequence[str]) -> list[dict[str, Any]]:
    """Return an entry for each ordered pair of methods, with the first one's skill over the other."""

    def entry(method: str, other: str) -> dict[str, Any]:
        overall, by_distance = test.skills(method, other)
        distances = {name: skill.to_json() for name, skill in by_distance.items()}
        return {"variant": method, "other": other, **overall.to_json(), "distances": distances}

    anchors = set(ranked) if len(ranked) <= _MOST_ALL_PAIRED else {ranked[0], REPLAY}
    return [entry(*pair) for pair in permutations(ranked, 2) if anchors.intersection(pair)]
