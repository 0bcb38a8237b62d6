"""The variants: each is a search space and a way from a prepared log to a model."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from bps_core.base.errors import InputError, suggest
from bps_core.discovery.contextual.assembly import contextual_model, parts
from bps_core.discovery.crisp import crisp_model
from bps_core.discovery.prepared import Prepared
from bps_core.discovery.probabilistic import probabilistic_model
from bps_core.model.model import Model

Settings = dict[str, Any]


@dataclass(frozen=True)
class Variant:
    build: Callable[..., Model]  # takes a prepared log, and each setting by name
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)
    switches: tuple[str, ...] = ()  # settings that are true or false
    # In place of ranges: the choices for each part, given the log and whether the control flow may be replaced.
    parts: Callable[[Prepared, bool], dict[str, list[Any]]] | None = None


VARIANTS = {
    "naive-crisp": Variant(partial(crisp_model, confidence=0.0, support=0.0, participation=0.0)),
    "crisp": Variant(crisp_model, {"confidence": (0.1, 1.0), "support": (0.1, 1.0), "participation": (0.1, 1.0)}),
    "probabilistic": Variant(probabilistic_model, {"beta": (0.0, 1.0)}, ("performer_test",)),
    "contextual": Variant(contextual_model, parts=parts),
}


def variant_named(name: str) -> Variant:
    if name not in VARIANTS:
        raise InputError(f"Unknown variant '{name}'. {suggest(name, VARIANTS)}")
    return VARIANTS[name]
