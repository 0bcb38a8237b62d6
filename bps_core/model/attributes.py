"""Define where an attribute's value comes from. A value is a number or a text, and may be missing."""

from dataclasses import dataclass
from typing import TypeAlias

from bps_core.model.conditions import Value
from bps_core.model.distribution import Distribution
from bps_core.model.rules import Rule


@dataclass(frozen=True)
class Choice:
    """Draws one of several values by their probabilities. The empty text stands for a missing value."""

    probabilities: dict[Value, float]


@dataclass(frozen=True)
class Transitions:
    """Draws the next text from the present one, as a Markov chain. A text that is not listed stays as it is."""

    following: dict[str, Choice]


@dataclass(frozen=True)
class Formula:
    """Computes a value from other attributes, in Python's syntax, such as `0.9 * amount + norm(0, 5)`."""

    text: str


@dataclass(frozen=True)
class FormulaTable:
    """Uses the formula of the first row whose conditions all hold. If no row's do, the value is 0."""

    rows: tuple[tuple[tuple[Formula, ...], Formula], ...]


Source: TypeAlias = Choice | Transitions | Distribution | Formula | FormulaTable

# Attributes are set in this order. A rule may test an earlier attribute, which gives a joint distribution.
Assignments: TypeAlias = dict[str, Rule[Source]]
