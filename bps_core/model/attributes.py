"""Where the value of an attribute comes from. A value is a number or a text, and may be missing."""

from dataclasses import dataclass
from typing import TypeAlias

from bps_core.model.conditions import Value
from bps_core.model.distribution import Distribution
from bps_core.model.rules import Rule


@dataclass(frozen=True)
class Choice:
    """One of some values, by their probabilities. The empty text stands for no value."""

    probabilities: dict[Value, float]


@dataclass(frozen=True)
class Transitions:
    """A Markov chain: the next text, by the present one. A text that it does not list stays."""

    following: dict[str, Choice]


@dataclass(frozen=True)
class Formula:
    """Arithmetic on attributes, in Python's syntax, such as `0.9 * amount + norm(0, 5)`."""

    text: str


@dataclass(frozen=True)
class FormulaTable:
    """The formula of the first row whose conditions all hold, or else 0."""

    rows: tuple[tuple[tuple[Formula, ...], Formula], ...]


Source: TypeAlias = Choice | Transitions | Distribution | Formula | FormulaTable

# By attribute, in the order in which they are set. A rule may ask about those before it, which gives a joint
# distribution.
Assignments: TypeAlias = dict[str, Rule[Source]]
