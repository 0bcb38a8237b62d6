"""From a user's whole log to a tuned model with a track record."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from bps_core.experiments.forecast.backtests import Export, renewed
from bps_core.experiments.learning import Learnt, learn
from bps_core.experiments.protocol import Protocol
from bps_core.logs.edges import find_edges
from bps_core.logs.events import Events
from bps_core.model.formats.bpmn_read import read_bpmn


def discover(events: Events, variant: str, bpmn: Path | None, protocol: Protocol) -> Learnt:
    """The events are ordered."""
    learnt = learn(variant, events, protocol, read_bpmn(bpmn) if bpmn else None)
    edges = find_edges(events, protocol.boundaries)
    at = np.nanmax(np.fmax(events.start, events.end)) if edges.still_open.any() else events.arrival.max()
    return replace(learnt, model=renewed(learnt.model, Export(events, edges, float(at)), protocol.seed, level=False))
