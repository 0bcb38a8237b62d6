"""Define the state of a process at one moment, which says where each ongoing case stands."""

from dataclasses import dataclass, field
from typing import Annotated

from pydantic import Field

from bps_core.model.codec import Context, Instant, Json, Sparse, from_json, to_json

FORMAT_VERSION = 2  # of a state in a file of its own


@dataclass(frozen=True, slots=True)
class Token:
    """A token lies on a flow since some instant. While a task is in progress, its token stays on the task's entry."""

    flow: str
    since: Instant
    started: Instant | None = None
    resource: str | None = None
    optional: bool = False  # on a branch of an inclusive gateway that may not have been taken


@dataclass(frozen=True, slots=True)
class OngoingCase:
    id: Annotated[str, Field(coerce_numbers_to_str=True)]
    arrival: Instant
    tokens: tuple[Sparse[Token], ...]
    done: dict[str, int] = field(default_factory=dict)  # how often it has completed each activity
    last_activity: str | None = None
    last_resource: str | None = None
    last_wait: float = 0.0
    attributes: dict[str, float | str] = field(default_factory=dict)  # the latest values; others are drawn


@dataclass(frozen=True)
class State:
    at: Instant
    cases: tuple[Sparse[OngoingCase], ...]


def state_to_json(state: State, timezone: str) -> Json:
    return to_json(State, state, Context(timezone))


def state_from_json(stored: Json, timezone: str) -> State:
    return from_json(State, stored, Context(timezone))
