"""Parse the formula of an attribute. A formula is never run as Python."""

import ast
import math
from functools import lru_cache

from bps_core.base.errors import InputError, shown
from bps_core.model.attributes import Formula
from bps_core.model.distribution import PARAMETERS, Distribution

_LONGEST_FORMULA = 5000  # characters
_MOST_PARTS, _DEEPEST = 5000, 55  # limits on a formula after it is rewritten
_FAR = 1e30  # stands for a bound that a draw leaves out
_BASIC_FUNCTIONS = ("log", "exp", "floor", "abs", "sin")
_BASIC_OPERATORS = (ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Pow, ast.Lt, ast.LtE, ast.Eq)
# Every other operator and function is rewritten in terms of the basic ones.
_SPELT_OUT: dict[object, str] = {
    ast.USub: "0 - a",
    ast.UAdd: "a",
    ast.Not: "a == 0",
    ast.And: "(0 < abs(a)) * (0 < abs(b))",
    ast.Or: "0 < (0 < abs(a)) + (0 < abs(b))",
    ast.Gt: "b < a",
    ast.GtE: "b <= a",
    ast.NotEq: "(a == b) == 0",
    ast.FloorDiv: "floor(a / b)",
    ast.Mod: "a - b * floor(a / b)",
    ("pow", 2): "a ** b",
    ("sqrt", 1): "a ** 0.5",
    ("fabs", 1): "abs(a)",
    ("ceil", 1): "0 - floor(0 - a)",
    ("log", 2): "log(a) / log(b)",
    ("log2", 1): "log(a) / log(2)",
    ("log10", 1): "log(a) / log(10)",
    ("log1p", 1): "log(1 + a)",
    ("cos", 1): f"sin(a + {math.pi / 2})",
    ("tan", 1): f"sin(a) / sin(a + {math.pi / 2})",
    ("min", 2): "(a + b - abs(a - b)) / 2",
    ("max", 2): "(a + b + abs(a - b)) / 2",
}


@lru_cache(maxsize=1024)
def simplified(formula: Formula) -> ast.expr:
    """Parse a formula, and rewrite it with the few operators and functions that the engine has."""
    try:
        if len(formula.text) > _LONGEST_FORMULA:
            raise RecursionError
        tree = _simplified(ast.parse(formula.text.strip(), mode="eval").body)
        _check_size(tree)
    except SyntaxError as error:
        raise InputError(f"The formula {shown(formula.text)} cannot be read ({error.msg}). Correct it.") from error
    except (RecursionError, MemoryError) as error:
        raise InputError(f"The formula {shown(formula.text)} is too long. Set it in several steps.") from error
    return tree


def text_of(formula: Formula) -> str | None:
    """Return the text if the formula is just one quoted text, and otherwise None."""
    tree = simplified(formula)
    return tree.value if isinstance(tree, ast.Constant) and isinstance(tree.value, str) else None


def drawn_distribution(call: ast.Call) -> Distribution | None:
    """Return the distribution in a call such as `norm(5, 2)`, which may omit its bounds, or None for other calls."""
    name = call.func.id if isinstance(call.func, ast.Name) else ""
    if name not in PARAMETERS or name == "empirical":
        return None
    try:
        given = [ast.literal_eval(argument) for argument in call.args]
        given += [None] * (len(PARAMETERS[name]) - len(given))
        bounds = {"min": 0.0 if name == "expon" else -_FAR, "max": _FAR}
        values = [bounds[key] if value is None else value for key, value in zip(PARAMETERS[name], given, strict=True)]
        return Distribution.checked(name, [float(value) for value in values], signed=True)
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{shown(ast.unparse(call))} is no draw. Give it numbers for {list(PARAMETERS[name])}."
        ) from error


def _simplified(node: ast.expr) -> ast.expr:
    match node:
        case ast.Constant(str() | int() | float()) | ast.Name():
            return node
        case ast.Call() if drawn_distribution(node):
            return node
        case ast.BinOp(left, operator, right) if isinstance(operator, _BASIC_OPERATORS):
            return ast.BinOp(_simplified(left), operator, _simplified(right))
        case ast.Compare(left, [comparison], [right]) if isinstance(comparison, _BASIC_OPERATORS):
            return ast.Compare(_simplified(left), [comparison], [_simplified(right)])
        case ast.Call(ast.Name(name), [argument], []) if name in _BASIC_FUNCTIONS:
            return ast.Call(node.func, [_simplified(argument)], [])
        case ast.BinOp(left, other, right) | ast.Compare(left, [other], [right]) if type(other) in _SPELT_OUT:
            return _spelt_out(type(other), left, right)
        case ast.UnaryOp(sign, operand) if type(sign) in _SPELT_OUT:
            return _spelt_out(type(sign), operand)
        case ast.BoolOp(connective, [first, *rest]):
            return _spelt_out(type(connective), first, ast.BoolOp(connective, rest) if rest[1:] else rest[0])
        case ast.Call(ast.Name(name), arguments, []) if (name, len(arguments)) in _SPELT_OUT:
            return _spelt_out((name, len(arguments)), *arguments)
    raise InputError(f"{shown(ast.unparse(node))} cannot be part of a formula. Use arithmetic on attributes.")


def _spelt_out(key: object, *operands: ast.expr) -> ast.expr:
    given = dict(zip("ab", map(_simplified, operands), strict=False))

    class Filled(ast.NodeTransformer):
        def visit_Name(self, node: ast.Name) -> ast.expr:
            return given.get(node.id, node)

    filled: ast.expr = Filled().visit(ast.parse(_SPELT_OUT[key], mode="eval").body)
    return filled


def _check_size(tree: ast.expr) -> None:
    level, parts = [tree], 0
    for _ in range(_DEEPEST):
        level = [child for node in level for child in ast.iter_child_nodes(node) if isinstance(child, ast.expr)]
        if (parts := parts + len(level)) > _MOST_PARTS:
            break
        if not level:
            return
    raise RecursionError
