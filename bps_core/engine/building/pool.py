"""Collect the distributions, rules and numbers that nodes and skills point to."""

import math
from collections.abc import Callable, Iterable
from itertools import accumulate, chain

import numpy as np

from bps_core.base.compiled import Records
from bps_core.engine.building.numbering import Numbering
from bps_core.engine.kernel.tables import ATTRIBUTE, NONE, Family
from bps_core.model.conditions import Comparison, Condition
from bps_core.model.distribution import Distribution
from bps_core.model.rules import Leaf, Rule, Split

_SCIPY_FAMILIES = {
    "scipy.uniform": Family.UNIFORM,
    "scipy.expon": Family.EXPONENTIAL,
    "scipy.lognorm": Family.LOGNORMAL,
    "scipy.gamma": Family.GAMMA,
    "scipy.triang": Family.TRIANGULAR,
    "scipy.exponnorm": Family.EXPONENTIAL_NORMAL,
}
_FIXED, _UNIFORM, _EXPONENTIAL, _NORMAL, _LOGNORMAL, _GAMMA = map(int, list(Family)[:6])  # plain, for NumPy's speed

Row = tuple[float, ...]


class Pool:
    """Collects rows for the shared tables. Each method adds some, and returns the index at which they begin."""

    def __init__(self, numbering: Numbering) -> None:
        self.numbering = numbering
        self.distributions: list[Row] = []
        self.rules: list[Row] = []
        self.numbers: list[float] = []
        self.text_sets = bytearray()
        self._text_ranges: dict[Comparison, list[tuple[float, float]]] = {}

    def distribution(self, distribution: Distribution, least: float = 0.0) -> int:
        if distribution.name == "empirical":
            self.distributions.append((0, 0, 0, 0, 0, Family.EMPIRICAL, self.listed(distribution.parameters)))
        else:
            self.distributions.append(_fields(distribution.name, distribution.parameters, least))
        return len(self.distributions) - 1

    def optional(self, distribution: Distribution | None) -> int:
        return NONE if distribution is None else self.distribution(distribution)

    def listed(self, numbers: Iterable[float]) -> int:
        first = len(self.numbers)
        self.numbers += numbers
        return first

    def number(self, number: float) -> int:
        return self.listed([number])

    def choice(self, options: Iterable[tuple[float, float]]) -> int:
        """Add a weighted choice, as its count, its cumulative probabilities and its values."""
        values, weights = zip(*options, strict=True)
        total = sum(weights)
        levels = [*(level / total for level in accumulate(weights[:-1])), math.inf]
        return self.listed([len(values), *levels, *values])

    def leaf(self, answer: int) -> int:
        return self._question(0.0, 0.0, NONE, NONE, answer, NONE)

    def rule(self, rule: Rule[Leaf], add_leaf: Callable[[Leaf], int]) -> int:
        return self.tree(rule, lambda leaf: self.leaf(add_leaf(leaf)))

    def tree(self, rule: Rule[Leaf], add_rule: Callable[[Leaf], int]) -> int:
        """Add a rule whose leaves `add_rule` turns into rules of their own."""
        if not isinstance(rule, Split):
            return add_rule(rule)
        then, otherwise = (self.tree(branch, add_rule) for branch in rule.branches)
        if not isinstance(rule.feature, str):
            activity = NONE if rule.activity is None else self.numbering.activities[rule.activity]
            return self._question(rule.above, math.inf, int(rule.feature), activity, then, otherwise)
        if rule.among and rule.feature in self.numbering.text_attributes:
            codes = set(map(self.numbering.texts.__getitem__, rule.among))
            return self._among(self.numbering.attributes[rule.feature], codes, then, otherwise)
        tests = [Comparison(rule.feature, "=", text) for text in rule.among]
        tests = tests or [Comparison(rule.feature, ">", rule.above)]
        return self.condition(tuple((test,) for test in tests), then, otherwise)

    def _among(self, attribute: int, codes: set[int], then: int, otherwise: int) -> int:
        """Add one test for a whole set of texts, as bits, since a learnt rule may list hundreds."""
        low, high, first = min(codes), max(codes), len(self.text_sets)
        self.text_sets += sum(1 << code - low for code in codes).to_bytes((high - low) // 8 + 1, "little")
        return self._question(low - 0.5, high, ATTRIBUTE, attribute, then, otherwise, among=first)

    def condition(self, condition: Condition, then: int, otherwise: int) -> int:
        """Add a chain of tests that leads to `then` if the condition holds, and to `otherwise` if not."""
        for comparisons in reversed(condition):
            passed = then
            for comparison in reversed(comparisons):
                passed = self.within(comparison.attribute, self._ranges(comparison), passed, otherwise)
            otherwise = passed
        return otherwise

    def within(self, attribute: str, ranges: Iterable[tuple[float, float]], then: int, otherwise: int) -> int:
        """Add tests of whether an attribute is in one of some ranges. One that nothing sets is in none."""
        if attribute in self.numbering.attributes:
            for low, high in ranges:
                otherwise = self._question(low, high, ATTRIBUTE, self.numbering.attributes[attribute], then, otherwise)
        return otherwise

    def _ranges(self, comparison: Comparison) -> list[tuple[float, float]]:
        if comparison.attribute not in self.numbering.text_attributes:
            return comparison.ranges()
        if comparison not in self._text_ranges:
            texts = self.numbering.texts
            passing = [(code - 0.5, code) for text, code in texts.items() if comparison.holds_for_text(text)]
            strangers = [(len(texts) - 0.5, math.inf)]  # texts that a run's cases bring with them
            self._text_ranges[comparison] = passing + strangers * (comparison.operator == "!=")
        return self._text_ranges[comparison]

    def _question(self, *row: float, among: int = NONE) -> int:
        self.rules.append((*row, among))
        return len(self.rules) - 1


def as_records(rows: list[Row], dtype: np.dtype, names: tuple[str, ...] = ()) -> Records:
    """Convert rows of the named fields, or of all, to records. It is several times as fast as NumPy on long lists."""
    names, records = names or dtype.names or (), np.zeros(len(rows), dtype)
    columns = np.fromiter(chain.from_iterable(rows), float, len(rows) * len(names)).reshape(-1, len(names)).T
    for name, column in zip(names, columns, strict=True):
        records[name] = column
    return records


def _fields(name: str, parameters: tuple[float, ...], least: float) -> Row:
    """Return a distribution's location, scale, shape, bounds and family. One without a spread is fixed."""
    mean = parameters[0]
    if name == "fix":
        return mean, 0.0, 0.0, mean, mean, _FIXED, 0
    low, high = parameters[-2:]
    low = low if low > least else least
    if name in _SCIPY_FAMILIES:
        return parameters[-4], parameters[-3], parameters[0], low, high, int(_SCIPY_FAMILIES[name]), 0
    if name == "uniform":
        return low, high - low, 0.0, low, high, _UNIFORM, 0
    if name == "expon" and low < high:
        return low, mean - low if mean >= low else mean, 0.0, low, high, _EXPONENTIAL, 0
    spread = parameters[1]
    if low >= high or spread <= 0 or (mean <= 0 and name != "norm"):
        return mean, 0.0, 0.0, low, high, _FIXED, 0
    if name == "norm":
        return mean, spread, 0.0, low, high, _NORMAL, 0
    if name == "gamma":
        return 0.0, spread / mean, mean * mean / spread, low, high, _GAMMA, 0
    variance = math.log1p(spread / (mean * mean))
    return 0.0, mean * math.exp(-variance / 2), math.sqrt(variance), low, high, _LOGNORMAL, 0
