"""Select the cases that a change is about, and change their attributes."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, Self

from bps_core.base import quantities
from bps_core.base.errors import InputError, shown, suggest
from bps_core.model.attributes import Assignments, Choice, Source
from bps_core.model.codec import known
from bps_core.model.conditions import Comparison, Condition, Value, as_number
from bps_core.model.distribution import Distribution
from bps_core.model.model import Model, Skills
from bps_core.model.rules import Leaf, Rule, Split, map_leaves
from bps_core.model.scenario import fields, values

_NUMBER = r"[-+]?[$€£]?[-+]?\.?\d[\d.,' ]*(?:e[-+]?\d+|k)?"
_OPERATORS = {"": "=", "==": "=", "<>": "!=", "≠": "!=", "≤": "<=", "≥": ">=", "=<": "<=", "=>": ">=", "+": ">="}
_OPERATORS |= {"over": ">", "above": ">", "under": "<", "below": "<", "at least": ">=", "at most": "<="}


@dataclass(frozen=True)
class Cases:
    """Selects the cases in which, for every tested attribute, at least one of its comparisons holds."""

    tests: tuple[tuple[Comparison, ...], ...] = ()

    @classmethod
    def of(cls, model: Model, given: Any) -> Self:
        if given in ("*", "all"):
            return cls()
        if not isinstance(given, dict) or not given:
            raise InputError(f"'{given}' names no cases. Write it like {{priority: high}} or {{amount: '> 500'}}.")
        tests = (tuple(_comparison(model, name, text) for text in values.texts(given[name])) for name in given)
        return cls(tuple(tests))

    @property
    def are_all(self) -> bool:
        return not self.tests

    @property
    def condition(self) -> Condition:
        return tuple(product(*self.tests))

    def as_skills(self) -> Skills | None:
        if self.are_all:
            return None
        named = self.tests[0]
        if self.tests[1:] or not all(test.operator == "=" and isinstance(test.value, str) for test in named):
            raise InputError("Skills go by the texts of one attribute. Write them like {service: [loans, cards]}.")
        return Skills(named[0].attribute, tuple(str(test.value) for test in named))

    def narrowed(self, rule: Rule[Leaf], change: Callable[[Leaf], Leaf]) -> Rule[Leaf]:
        """Return the rule with its leaves changed for these cases, and left as they are for all others."""
        passed = map_leaves(rule, change)
        for comparisons in self.tests:
            texts = tuple(test.value for test in comparisons if isinstance(test.value, str))
            name = comparisons[0].attribute
            asked: Rule[Leaf] = Split(name, None, 0.0, passed, rule, texts) if texts else rule
            for low, high in (span for test in comparisons if test.value not in texts for span in test.ranges()):
                above_low = Split(name, None, high, asked, passed) if high < math.inf else passed
                asked = Split(name, None, low, above_low, asked)
            passed = asked
        return passed


def _comparison(model: Model, name: str, text: str) -> Comparison:
    sources = _sources(model, name)
    if text in _texts(sources):  # a value such as `007` or `18-25` is a name, and no number
        return Comparison(name, "=", text)
    spelt = text.strip().lower()
    if match := re.fullmatch(rf"([<>=!≠≤≥]{{0,2}}|over|above|under|below|at least|at most)\s*({_NUMBER})(\+?)", spelt):
        operator = match[1] + match[3]
        return Comparison(name, _OPERATORS.get(operator, operator), quantities.size(match[2]))
    if match := re.fullmatch(rf"({_NUMBER}?)\s*(?:to|\.\.|[-\u2013])\s*({_NUMBER})", spelt):
        low, high = map(quantities.size, match.groups())
        if low > high:
            raise InputError(f"'{text}' ends before it begins. Write it as {high:g} to {low:g}.")
        return Comparison(name, "in", (low, high))
    if all(isinstance(source, Distribution) for source in sources):
        raise InputError(f"'{name}' is a number, and '{text}' is no test of one. Write it like 5, '> 5' or 5 to 10.")
    if all(isinstance(source, Choice) for source in sources):
        known(text, _texts(sources), f"value of '{name}'")
    return Comparison(name, "=", text)


def _sources(model: Model, name: str) -> list[Source]:
    names = [attribute for attribute, _ in model.assignments()]
    if name not in names and model.learnt_until is not None:
        raise InputError(
            f"The model has no attribute {shown(name)}. {suggest(name, names) if names else ''} It keeps only those "
            f"that make a difference. To keep another, discover it again with --attribute {shown(name)}."
        )
    known(name, names, "attribute")
    return [source for attribute, source in model.sources() if attribute == name]


def _texts(sources: list[Source]) -> list[str]:
    choices = (source for source in sources if isinstance(source, Choice))
    return [value for choice in choices for value in choice.probabilities if isinstance(value, str) and value]


def with_attribute(model: Model, name: str, effect: str, value: Any) -> Model:
    """Change an attribute wherever it is set. `probabilities` for a new name make a new attribute of cases."""
    is_new = effect == "probabilities" and all(name != attribute for attribute, _ in model.assignments())
    if is_new:
        model = replace(model, case_attributes=model.case_attributes | {name: Choice({"": 1.0})})
    texts = _texts(_sources(model, name))

    def spelt(text: str) -> Value:
        if is_new:
            return text if math.isnan(as_number(text)) else float(text)
        if texts or not re.fullmatch(rf"{_NUMBER}%?", text.strip().lower()):
            return text
        if text.strip().startswith("+"):
            raise InputError(f"'{text}' is a change. Give the value itself, or a factor like {{scale: +20%}}.")
        return quantities.size(text)

    def changed(source: Source) -> Source:
        if effect == "probabilities":
            return _with_probabilities(source, name, value, spelt)
        if not isinstance(value, dict) and (texts or quantities.stated_factor(value) is None):
            return Choice({spelt(values.one_text(value)): 1.0})
        if isinstance(source, Choice) and not texts:
            return Choice({key and as_number(key) * fields.scale(value): p for key, p in source.probabilities.items()})
        if isinstance(source, Distribution):
            return source.scaled(fields.scale(value))
        raise InputError(f"'{name}' is not drawn as a number, so it has no scale. Give it a value or probabilities.")

    def within(assignments: dict[str, Any]) -> Assignments:
        return {key: map_leaves(rule, changed) if key == name else rule for key, rule in assignments.items()}

    return replace(
        model,
        global_attributes=within(model.global_attributes),
        case_attributes=within(model.case_attributes),
        event_attributes={task: within(rules) for task, rules in model.event_attributes.items()},
    )


def _with_probabilities(source: Source, name: str, given: dict[str, float], spelt: Callable[[str], Value]) -> Choice:
    """Give some values their probabilities. The others share the rest in their old proportions."""
    chosen = {spelt(text): chance for text, chance in given.items()}
    old = source.probabilities if isinstance(source, Choice) else {}
    others = {key: p for key, p in old.items() if key not in chosen and p > 0} or {"": 1.0}
    rest = 1 - sum(chosen.values())
    if rest < -1e-6:
        raise InputError(f"The probabilities of '{name}' sum to {1 - rest:g}. Make them sum to 1 at most.")
    return Choice(chosen | {key: max(rest, 0) * p / sum(others.values()) for key, p in others.items()})
