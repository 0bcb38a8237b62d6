"""Compile the sources of attributes to formulas in postfix order."""

import ast
import math
from collections.abc import Iterator
from functools import partial

from bps_core.engine.building.pool import Pool, Row
from bps_core.engine.kernel.formulas import Operation
from bps_core.model.attributes import Assignments, Choice, Formula, FormulaTable, Source, Transitions
from bps_core.model.conditions import Value, as_number
from bps_core.model.distribution import Distribution
from bps_core.model.formulas import drawn_distribution, simplified

_OPERATIONS = {
    ast.Add: Operation.ADD,
    ast.Sub: Operation.SUBTRACT,
    ast.Mult: Operation.MULTIPLY,
    ast.Div: Operation.DIVIDE,
    ast.Pow: Operation.POWER,
    ast.Lt: Operation.LESS,
    ast.LtE: Operation.AT_MOST,
    ast.Eq: Operation.EQUAL,
}


class Assigner:
    def __init__(self, pool: Pool) -> None:
        self._pool, self._numbering = pool, pool.numbering
        self.assignments: list[tuple[int, int]] = []
        self.steps: list[Row] = []

    def add(self, assignments: Assignments) -> tuple[int, int]:
        """Add some assignments to the table, and return the first one's index and their number."""
        rows = [
            (self._numbering.attributes[name], self._pool.tree(rule, partial(self._rule, name)))
            for name, rule in assignments.items()
        ]
        self.assignments += rows
        return len(self.assignments) - len(rows), len(rows)

    def _rule(self, name: str, source: Source) -> int:
        pool = self._pool
        if not isinstance(source, Transitions):
            return pool.leaf(self._formula(name, source))
        chain = missing = pool.leaf(self._formula(name, Formula("")))
        for text, choice in source.following.items():
            leaf = pool.leaf(self._formula(name, choice))
            if text:
                code = self._numbering.texts[text]
                chain = pool.within(name, [(code - 0.5, code)], leaf, chain)
            else:
                missing = leaf
        return pool.within(name, [(-math.inf, math.inf)], chain, missing)

    def _formula(self, name: str, source: Source) -> int:
        steps = list(self._steps(name, source))
        if isinstance(source, Formula | FormulaTable) and name not in self._numbering.text_attributes:
            steps.append(_step(Operation.TIDY))
        self.steps += [*steps, _step(Operation.END)]
        return len(self.steps) - len(steps) - 1

    def _steps(self, name: str, source: Source) -> Iterator[Row]:
        match source:
            case Choice(probabilities):
                options = [(self._number(name, value), chance) for value, chance in probabilities.items()]
                yield _step(Operation.CHOOSE, self._pool.choice(options))
            case Distribution():
                yield _step(Operation.DRAW, self._pool.distribution(source, least=-math.inf))
            case Formula(text) if text:
                yield from self._postfix(simplified(source))
            case FormulaTable(rows):
                yield _constant(math.nan)
                for conditions, formula in reversed(rows):
                    yield from self._postfix(simplified(formula))
                    yield _constant(1.0)
                    for condition in conditions:
                        yield from (*self._postfix(simplified(condition)), _step(Operation.MULTIPLY))
                    yield _step(Operation.SELECT)
            case _:  # the value stays
                yield _step(Operation.ATTRIBUTE, self._numbering.attributes[name])

    def _postfix(self, node: ast.expr) -> Iterator[Row]:
        attributes = self._numbering.attributes
        match node:
            case ast.Constant(str(text)):
                yield _constant(self._numbering.texts.get(text, math.nan))
            case ast.Constant(int(number) | float(number)):
                yield _constant(number)
            case ast.Name(name):
                yield _step(Operation.ATTRIBUTE, attributes[name]) if name in attributes else _constant(math.nan)
            case ast.BinOp(left, operator, right) | ast.Compare(left, [operator], [right]):
                yield from (*self._postfix(left), *self._postfix(right), _step(_OPERATIONS[type(operator)]))
            case ast.Call() if distribution := drawn_distribution(node):
                yield _step(Operation.DRAW, self._pool.distribution(distribution, least=-math.inf))
            case ast.Call(ast.Name(function), [argument]):
                yield from (*self._postfix(argument), _step(Operation[function.upper()]))

    def _number(self, name: str, value: Value) -> float:
        is_text = name in self._numbering.text_attributes
        return self._numbering.texts.get(str(value), math.nan) if is_text else as_number(value)


def _step(operation: Operation, operand: int = 0) -> Row:
    return 0.0, operation, operand


def _constant(number: float) -> Row:
    return number, Operation.CONSTANT, 0
