"""Learns a tuned model with a track record from a user's whole log."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from bps_core.discovery.request import Training
from bps_core.discovery.validation.learning import Learnt, learn
from bps_core.discovery.variants import Variant
from bps_core.logs.edges import find_edges
from bps_core.logs.events import Events
from bps_core.model.formats.bpmn_read import read_bpmn
from bps_core.simulation.forecast.backtests import Export, renewed


def discover(events: Events, variant: str | Variant, bpmn: Path | None, training: Training) -> Learnt:
    """Learn a model from ordered events, and backtest its forecasts on their last weeks."""
    learnt = learn(variant, events, training, read_bpmn(bpmn) if bpmn else None)
    edges = find_edges(events, training.boundaries)
    at = np.nanmax(np.fmax(events.start, events.end)) if edges.still_open.any() else events.arrival.max()
    return replace(learnt, model=renewed(learnt.model, Export(events, edges, float(at)), training.seed, level=False))
