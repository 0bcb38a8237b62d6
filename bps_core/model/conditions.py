"""Define conditions on the attributes of a case."""

import math
from dataclasses import dataclass
from typing import TypeAlias

from bps_core.base.errors import InputError, shown, suggest

COMPARISONS = ("=", "!=", "<", "<=", ">", ">=", "in")

Value: TypeAlias = float | str


@dataclass(frozen=True)
class Comparison:
    """Compares an attribute with a value. `in` includes both ends, and a missing value fails every comparison."""

    attribute: str
    operator: str
    value: Value | tuple[float, float]

    def __post_init__(self) -> None:
        if self.operator not in COMPARISONS:
            raise InputError(f"Unknown comparison {shown(self.operator)}. {suggest(self.operator, COMPARISONS)}")

    def ranges(self) -> list[tuple[float, float]]:
        """Return the numbers that pass, as ranges (low, high]."""
        ends = self.value if isinstance(self.value, tuple) else (self.value, self.value)
        low, high = (as_number(end) for end in ends)
        just_under = math.nextafter(low, -math.inf)
        under, over = (-math.inf, just_under), (high, math.inf)
        by_operator = {"<": [under], "<=": [(-math.inf, high)], ">": [over], ">=": [(just_under, math.inf)]}
        return (by_operator | {"!=": [under, over]}).get(self.operator, [(just_under, high)])

    def holds_for_text(self, text: str) -> bool:
        """Tell whether a text passes. A text that spells a number is compared as a number."""
        if self.operator in ("=", "!=") and math.isnan(as_number(text)):
            return (text == self.value) == (self.operator == "=")
        if self.operator == "!=" and isinstance(self.value, str) and math.isnan(as_number(self.value)):
            return True
        return any(low < as_number(text) <= high for low, high in self.ranges())


Condition: TypeAlias = tuple[tuple[Comparison, ...], ...]  # holds if, in any inner tuple, all comparisons do

ALWAYS_TRUE: Condition = ((),)


def as_number(value: Value) -> float:
    """Convert a value to a number, or to NaN if it spells none."""
    try:
        return float(value)
    except ValueError:
        return math.nan
