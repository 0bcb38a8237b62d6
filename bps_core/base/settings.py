"""Describes the settings of a variant or a method: what values each takes, and how a search sees it."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from bps_core.base.errors import InputError, shown, suggest

Settings = dict[str, Any]  # values by name

_TRUTHS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


@dataclass(frozen=True)
class Setting:
    """Describes a setting, which takes one of its `choices` or, if it has none, a number `within` two bounds."""

    name: str
    meaning: str = ""
    choices: tuple[Any, ...] = ()
    within: tuple[float, float] = (0, math.inf)
    is_whole: bool = False
    in_minutes: bool = False  # so it also takes a duration, such as 30m
    is_tuned: bool = False
    tuned_within: tuple[float, float] | None = None  # if that is narrower
    is_part: bool = False  # `false` switches a part of the model off
    default: Any = None
    is_chosen: bool = False  # the validator may choose another value than the default

    def parse(self, given: Any) -> Any:
        """Return the value that a user's text or value stands for, or refuse it with the nearest right one."""
        text = str(given).strip()
        value = _TRUTHS.get(text.lower()) if self.kind == "switch" else self._number(text)
        for choice in self.choices:
            if str(choice) == text or (value is not None and choice == value):
                return choice
        low, high = self.within
        if not self.choices and value is not None and low <= value <= high and not (self.is_whole and value % 1):
            return int(value) if self.is_whole else value
        raise InputError(f"{self.name} cannot be {shown(given)}. {self._remedy(text, value)}")

    @property
    def kind(self) -> str:
        if self.choices:
            return "switch" if isinstance(self.choices[0], bool) else "choice"
        return "whole number" if self.is_whole else "number"

    @property
    def allowed(self) -> str:
        """Say in words what values it takes."""
        low, high = self.within
        bounds = f"{low:g} or more" if high == math.inf else f"{low:g} to {high:g}"
        choices = list(map(spelt, self.choices))
        choices = [*choices[:6], "...", choices[-1]] if len(choices) > 12 else choices
        return (", ".join(choices) or bounds) + " minutes" * self.in_minutes

    @property
    def grid(self) -> Sequence[Any] | None:
        """List all the values that a search could try, or return None if they are endless."""
        low, high = self.tuned_within or self.within
        return self.choices or (range(int(low), int(high) + 1) if self.is_whole else None)

    @property
    def axis(self) -> tuple[float, float]:
        """Return the range of the real number that stands for the setting in a search."""
        if self.grid is None:
            return self.tuned_within or self.within
        return (0.0, 1.0) if len(self.grid) == 2 else (-0.5, len(self.grid) - 0.5)

    def value_at(self, point: float) -> Any:
        return float(point) if self.grid is None else self.grid[min(max(round(point), 0), len(self.grid) - 1)]

    def point_of(self, value: Any) -> float:
        return float(value if self.grid is None else self.grid.index(value))

    def _number(self, text: str) -> float | None:
        with suppress(ValueError):
            return number if math.isfinite(number := float(text)) else None
        from bps_core.base.clock import MINUTE, parse_duration

        with suppress(InputError):
            return parse_duration(text) / MINUTE if self.in_minutes else None
        return None

    def _remedy(self, text: str, value: float | None) -> str:
        numbers = [choice for choice in self.choices if type(choice) in (int, float)]
        if self.choices and not (numbers and value is not None):
            return suggest(text, map(spelt, self.choices))
        if value is None:
            return f"Give a {self.kind}: {self.allowed}."
        nearest = min(max(round(value) if self.is_whole else value, self.within[0]), self.within[1])
        nearest = min(numbers, key=lambda number: abs(number - value), default=nearest)
        return f"It takes {self.allowed}, and the nearest is {nearest:g}."


def checked(given: Mapping[str, Any], known: Iterable[Setting], owner: str) -> Settings:
    """Return the values of some settings of a variant or a method, and refuse a wrong name or value."""
    by_name = {setting.name: setting for setting in known}
    for name in given.keys() - by_name.keys():
        raise InputError(f"{owner} has no setting {shown(name)}. {suggest(name, by_name)}")
    return {name: by_name[name].parse(value) for name, value in given.items()}


def spelt(value: Any) -> str:
    """Write a value as a user would give it."""
    return str(value).lower() if isinstance(value, bool) else str(value)


def name_and_settings(text: str) -> tuple[str, dict[str, str]]:
    """Split a text such as `probabilistic:beta=0.25,granule=30m` into the name and the settings as they are written."""
    found = re.fullmatch(r"(.+?):([^:/\\]*|\s*\w+\s*=.*)", text)  # a path may have a colon too
    if found is None or (found[2].endswith(".py") and "=" not in found[2]):
        return text, {}
    pairs = [[word.strip() for word in pair.split("=", 1)] for pair in found[2].split(",")]
    if not all(len(pair) == 2 and all(pair) for pair in pairs):
        raise InputError(f"{shown(text)}: write its settings as in {found[1]}:KEY=VALUE,KEY=VALUE.")
    if len(dict(pairs)) < len(pairs):
        raise InputError(f"{shown(text)} gives a setting twice. Use --sweep to try several values.")
    return found[1], dict(pairs)
