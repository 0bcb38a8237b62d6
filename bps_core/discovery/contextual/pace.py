"""Today's speed, read off the ages of the ongoing cases."""

import numpy as np

from bps_core.model.model import Model
from bps_core.model.state import State

_DOUBT = 20  # cases' worth of belief that nothing has changed
_BOUNDS = (0.2, 3.0)


def pace_of(model: Model, state: State) -> float:
    """By what factor the model's waits must stretch for its ongoing cases to be as old as these."""
    if not model.typical_age or not model.waits or not state.cases:
        return 1.0
    ratio = np.mean([state.at - case.arrival for case in state.cases]) / model.typical_age
    return float(np.clip(ratio, *_BOUNDS) ** (len(state.cases) / (len(state.cases) + _DOUBT)))
