"""Validation at several origins: a model is learnt from the cases up to each, and scored on those that follow."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bps_core.base.errors import InputError
from bps_core.discovery.prepared import Prepared
from bps_core.logs.edges import Edges
from bps_core.logs.events import Events
from bps_core.metrics.scores import Reference

_ORIGINS = (0.4, 0.6, 0.8)  # shares of the cases
_ONLY_ORIGIN = (0.7,)
_FEWEST_FOR_SEVERAL = 100  # cases
_MOST_EVENTS = 50_000  # a longer log is tuned on its last cases


class Origin(NamedTuple):
    log: Prepared
    target: Reference


def origins(events: Events, edges: Edges, prepare: Callable[[Events, Edges], Prepared]) -> list[Origin]:
    """The events are ordered. Only whole cases validate, and none so late that the log holds only the quick ones."""
    if events.cases < 2:
        raise InputError(f"The log has {events.cases} case, too few to split. Give a log with more cases.")
    usable = np.flatnonzero(edges.whole & ~edges.late & ~edges.survivor)
    usable = usable if len(usable) > 1 else np.arange(events.cases)
    usable = usable[-max(_MOST_EVENTS * events.cases // len(events), _FEWEST_FOR_SEVERAL) :]
    shares = _ORIGINS if len(usable) >= _FEWEST_FOR_SEVERAL else _ONLY_ORIGIN
    cuts = [*(max(int(share * len(usable)), 1) for share in shares), len(usable)]
    number, found = np.arange(events.cases), []
    for cut, following in pairwise(cuts):
        fitting = (number >= usable[0]) & (number < usable[cut])
        target = events.of_cases(np.isin(number, usable[cut:following]))
        found.append(Origin(prepare(events.of_cases(fitting), edges.of_cases(fitting)), Reference(target)))
    return found
