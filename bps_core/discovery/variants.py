"""The variants: each is a search space and a way from a prepared log to a model."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

from bps_core.base.errors import InputError, suggest
from bps_core.discovery.contextual.assembly import contextual_model, parts, plainer, with_plain_waits
from bps_core.discovery.contextual.flow import serial_process
from bps_core.discovery.crisp import crisp_model
from bps_core.discovery.prepared import Prepared
from bps_core.discovery.probabilistic import probabilistic_model
from bps_core.logs.events import Events
from bps_core.model.model import Model
from bps_core.model.process import Process

Settings = dict[str, Any]


@dataclass(frozen=True)
class Variant:
    build: Callable[..., Model]  # takes a prepared log, and each setting by name
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)
    switches: tuple[str, ...] = ()  # settings that are true or false
    # In place of ranges: the choices for each part, given the log and whether the control flow may be replaced.
    parts: Callable[[Prepared, bool], dict[str, list[Any]]] | None = None
    own_process: Callable[[Events], Process | None] = lambda _: None  # what it takes in place of a mined control flow
    plainer: Callable[[Settings, bool], Iterable[Settings]] = lambda *_: ()  # to fall back on, in order


def _published(
    build: Callable[..., Model], ranges: dict[str, tuple[float, float]], switches: tuple[str, ...] = (), **fixed: float
) -> Variant:
    """The calendars paper explains all time by work, queues and calendars, which a log without starts does not show.

    Such a model gets waits: always if no event has a start, and as a fallback if many have none.
    """

    def model(log: Prepared, plain_waits: bool = False, **settings: Any) -> Model:
        built = build(log, **fixed, **settings)
        lacks_starts = (plain_waits and "durations" in built.caveats) or not (log.events.end > log.events.start).any()
        return with_plain_waits(built, log) if lacks_starts else built

    return Variant(model, ranges, switches, plainer=lambda best, _: [best | {"plain_waits": True}])


VARIANTS = {
    "naive-crisp": _published(crisp_model, {}, confidence=0.0, support=0.0, participation=0.0),
    "crisp": _published(crisp_model, {"confidence": (0.1, 1.0), "support": (0.1, 1.0), "participation": (0.1, 1.0)}),
    "probabilistic": _published(probabilistic_model, {"beta": (0.0, 1.0)}, ("performer_test",)),
    "contextual": Variant(contextual_model, parts=parts, own_process=serial_process, plainer=plainer),
}


def variant_named(name: str) -> Variant:
    if name not in VARIANTS:
        raise InputError(f"Unknown variant '{name}'. {suggest(name, VARIANTS)}")
    return VARIANTS[name]
