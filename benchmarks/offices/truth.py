"""The questions that each office is asked, and their true answers, which are kept on disk."""

import hashlib
import json
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.offices.design import Office
from benchmarks.offices.running import run

CASES = 6000
RUNS = 6
_MORE, _LESS, _FASTER = 1.1, 0.85, 0.8
_CACHE = Path(tempfile.gettempdir()) / "bps-offices"


class Question(NamedTuple):
    office: Office  # as it would be
    change: dict[str, Any]  # the same, as a scenario says it


def questions(office: Office) -> dict[str, Question]:
    role, activity = office.asked.role, office.asked.activity
    headcount, people = office.roles[role].headcount, f"{role} *"
    return {
        "one more": Question(office.with_headcount({role: headcount + 1}), {"resources": people, "add": 1}),
        "one fewer": Question(office.with_headcount({role: headcount - 1}), {"resources": people, "remove": 1}),
        "more demand": Question(office.with_demand(_MORE), {"arrivals": {"scale": _MORE}}),
        "less demand": Question(office.with_demand(_LESS), {"arrivals": {"scale": _LESS}}),
        "faster task": Question(
            office.with_speed(activity, _FASTER), {"activities": activity, "duration": {"scale": _FASTER}}
        ),
    }


def mean_cycle_times(office: Office, runs: int = RUNS, cases: int = CASES) -> list[float]:
    """In each of some runs, with the seeds from 1 on. A log that is learnt from needs another."""
    return [
        _cached((office, cases, seed), lambda seed=seed: float(np.mean(run(office, cases, seed).cycle_times)))
        for seed in range(1, runs + 1)
    ]


def _cached(key: object, compute: Callable[[], float]) -> float:
    """A change to how offices run makes a new key."""
    code = b"".join((Path(__file__).parent / f"{name}.py").read_bytes() for name in ("hours", "people", "running"))
    path = _CACHE / hashlib.sha256(code + repr(key).encode()).hexdigest()[:20]
    if not path.exists():
        _CACHE.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(f".{os.getpid()}")
        draft.write_text(json.dumps(compute()), encoding="utf-8")
        draft.replace(path)
    return json.loads(path.read_text(encoding="utf-8"))
