"""Conditions on the attributes of a case."""

import math
from dataclasses import dataclass
from typing import TypeAlias

from bps_core.base.errors import InputError, shown, suggest

COMPARISONS = ("=", "!=", "<", "<=", ">", ">=", "in")

Value: TypeAlias = float | str


@dataclass(frozen=True)
class Comparison:
    """`in` takes a range that includes both ends. An attribute without a value fails every comparison."""

    attribute: str
    operator: str
    value: Value | tuple[float, float]

    def __post_init__(self) -> None:
        if self.operator not in COMPARISONS:
            raise InputError(f"Unknown comparison {shown(self.operator)}. {suggest(self.operator, COMPARISONS)}")

    def ranges(self) -> list[tuple[float, float]]:
        """The numbers that pass, as ranges that leave out their lower end and include their upper end."""
        ends = self.value if isinstance(self.value, tuple) else (self.value, self.value)
        low, high = (as_number(end) for end in ends)
        just_under = math.nextafter(low, -math.inf)
        under, over = (-math.inf, just_under), (high, math.inf)
        by_operator = {"<": [under], "<=": [(-math.inf, high)], ">": [over], ">=": [(just_under, math.inf)]}
        return (by_operator | {"!=": [under, over]}).get(self.operator, [(just_under, high)])

    def holds_for_text(self, text: str) -> bool:
        """Texts that spell numbers are compared as numbers."""
        if self.operator in ("=", "!=") and math.isnan(as_number(text)):
            return (text == self.value) == (self.operator == "=")
        if self.operator == "!=" and isinstance(self.value, str) and math.isnan(as_number(self.value)):
            return True
        return any(low < as_number(text) <= high for low, high in self.ranges())


Condition: TypeAlias = tuple[tuple[Comparison, ...], ...]  # any of the outer, all of the inner

ALWAYS_TRUE: Condition = ((),)


def as_number(value: Value) -> float:
    """NaN for a text that spells no number."""
    try:
        return float(value)
    except ValueError:
        return math.nan
