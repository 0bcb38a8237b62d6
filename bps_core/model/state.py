"""The state of a process at one moment: where each ongoing case stands."""

from dataclasses import dataclass, field
from typing import Any

from bps_core.base.clock import format_instant, parse_instant

FORMAT_VERSION = 2  # of a state in a file of its own


@dataclass(frozen=True, slots=True)
class Token:
    """On a flow since some instant. While a task is in progress, its token stays on its entry."""

    flow: str
    since: float
    started: float | None = None
    resource: str | None = None
    optional: bool = False  # on a branch of an inclusive gateway that may not have been taken


@dataclass(frozen=True, slots=True)
class OngoingCase:
    id: str
    arrival: float
    tokens: tuple[Token, ...]
    done: dict[str, int] = field(default_factory=dict)
    last_activity: str | None = None
    last_resource: str | None = None
    last_wait: float = 0.0
    attributes: dict[str, float | str] = field(default_factory=dict)  # the latest values; others are drawn


@dataclass(frozen=True)
class State:
    at: float
    cases: tuple[OngoingCase, ...]


def state_to_json(state: State, timezone: str) -> dict[str, Any]:
    def token_json(token: Token) -> dict[str, Any]:
        started = None if token.started is None else format_instant(token.started, timezone)
        details = {"started": started, "resource": token.resource, "optional": token.optional}
        return {"flow": token.flow, "since": format_instant(token.since, timezone)} | _given(details)

    def case_json(case: OngoingCase) -> dict[str, Any]:
        history = {name: getattr(case, name) for name in _HISTORY}
        tokens = [token_json(token) for token in case.tokens]
        return {"id": case.id, "arrival": format_instant(case.arrival, timezone), "tokens": tokens} | _given(history)

    return {"at": format_instant(state.at, timezone), "cases": [case_json(case) for case in state.cases]}


def state_from_json(stored: dict[str, Any], timezone: str) -> State:
    def token(item: dict[str, Any]) -> Token:
        started = parse_instant(item["started"], timezone) if "started" in item else None
        since = parse_instant(item["since"], timezone)
        return Token(item["flow"], since, started, item.get("resource"), item.get("optional", False))

    def case(item: dict[str, Any]) -> OngoingCase:
        history = {name: item[name] for name in _HISTORY if name in item}
        tokens = tuple(map(token, item["tokens"]))
        return OngoingCase(item["id"], parse_instant(item["arrival"], timezone), tokens, **history)

    return State(parse_instant(stored["at"], timezone), tuple(map(case, stored["cases"])))


_HISTORY = ("done", "last_activity", "last_resource", "last_wait", "attributes")


def _given(values: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value}
