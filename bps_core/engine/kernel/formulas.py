"""Evaluate formulas and set attributes."""

import math
from enum import IntEnum

import numpy as np

from bps_core.base.compiled import called, inlined
from bps_core.engine.kernel.randomness import ATTRIBUTES, derive, uniform
from bps_core.engine.kernel.rules import leaf, place_of
from bps_core.engine.kernel.sampling import draw
from bps_core.engine.kernel.tables import Tables
from bps_core.engine.kernel.world import World

_LARGEST = float(np.finfo(np.float32).max)  # as in Prosimos


class Operation(IntEnum):
    """An operation takes values from the stack and puts one back. They are grouped by how many they take."""

    END = 0
    CONSTANT = 1
    ATTRIBUTE = 2
    DRAW = 3
    CHOOSE = 4

    TIDY = 10  # what is no number becomes 0, and what is infinite the largest number
    LOG = 11
    EXP = 12
    FLOOR = 13
    ABS = 14
    SIN = 15

    ADD = 20
    SUBTRACT = 21
    MULTIPLY = 22
    DIVIDE = 23
    POWER = 24
    LESS = 25
    AT_MOST = 26
    EQUAL = 27

    SELECT = 30  # of (otherwise, then, condition)


@called
def assign(
    tables: Tables, world: World, first: int, count: int, case: int, key: np.uint64, keep_given: bool, now: float
) -> None:
    """Carry out some assignments in their order. With `keep_given`, a case keeps a value that it already has."""
    for index in range(first, first + count):
        attribute, rule = tables.assignments[index].attribute, tables.assignments[index].value
        place = place_of(tables, attribute, case)
        if not keep_given or attribute < tables.settings.global_attributes or math.isnan(world.values[place]):
            formula = leaf(tables, world, rule, case, now)
            world.values[place] = _evaluate(tables, world, formula, case, derive(derive(key, ATTRIBUTES), attribute))


@called
def choose(tables: Tables, first: int, level: float) -> float:
    """Return the value at a level of a choice, which is stored as a count, cumulative levels and values."""
    count = int(tables.numbers[first])
    low, span = first + 1, count
    while span > 1:
        half = span >> 1
        low += half * (tables.numbers[low + half - 1] < level)
        span -= half
    return tables.numbers[low + count]


@inlined
def _evaluate(tables: Tables, world: World, first: int, case: int, key: np.uint64) -> float:
    stack, top, index = world.stack, -1, first
    while tables.steps[index].operation != Operation.END:
        step = tables.steps[index]
        operation, value = step.operation, step.number
        if operation == Operation.ATTRIBUTE:
            value = world.values[place_of(tables, step.operand, case)]
        elif operation == Operation.DRAW:
            value = draw(tables, step.operand, derive(key, index - first))
        elif operation == Operation.CHOOSE:
            value = choose(tables, step.operand, uniform(key, index - first))
        elif operation == Operation.SELECT:
            top -= 3
            value = stack[top + 2] if abs(stack[top + 3]) > 0 else stack[top + 1]
        elif operation >= Operation.ADD:
            top -= 2
            value = _of_two(operation, stack[top + 1], stack[top + 2])
        elif operation >= Operation.TIDY:
            top -= 1
            value = _of_one(operation, stack[top + 1])
        top, index = top + 1, index + 1
        stack[top] = value
    return stack[0]


@inlined
def _of_one(operation: int, value: float) -> float:
    if operation == Operation.TIDY:
        return 0.0 if math.isnan(value) else min(max(value, -_LARGEST), _LARGEST)
    if operation == Operation.LOG:
        return math.log(value) if value > 0 else math.nan
    if operation == Operation.EXP:
        return math.exp(value)
    if operation == Operation.FLOOR:
        return np.floor(value)
    return abs(value) if operation == Operation.ABS else math.sin(value)


@inlined
def _of_two(operation: int, left: float, right: float) -> float:
    if operation == Operation.ADD:
        return left + right
    if operation == Operation.SUBTRACT:
        return left - right
    if operation == Operation.MULTIPLY:
        return left * right
    if operation == Operation.DIVIDE:
        return left / right if right != 0 else math.nan
    if operation == Operation.POWER:
        return math.pow(left, right)
    is_true = left < right if operation == Operation.LESS else left <= right
    return 1.0 if (left == right if operation == Operation.EQUAL else is_true) else 0.0
