"""`min`, `max` and `int` as single instructions. Numba would compile a function for each pair of argument types."""

import operator
from typing import Any

from numba.core import ir, types
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.types.misc import unliteral
from numba.extending import intrinsic


def _extreme(beats: Any) -> Any:
    @intrinsic
    def extreme(typing: Any, first: Any, second: Any) -> Any:
        kind = typing.unify_types(unliteral(first), unliteral(second))

        def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
            compare = context.get_function(beats, types.boolean(kind, kind))
            return builder.select(compare(builder, values[::-1]), values[1], values[0])

        return kind(kind, kind), emit

    return extreme


@intrinsic
def _truncated(_: Any, number: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.cast(builder, values[0], number, types.int64)

    return types.int64(number), emit


_INTRINSICS = {"min": _extreme(operator.lt), "max": _extreme(operator.gt), "int": _truncated}


@register_pass(mutates_CFG=False, analysis_only=False)
class UseIntrinsics(FunctionPass):
    """In a step, `min` and `max` therefore take just two numbers."""

    _name = "bps_use_intrinsics"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for statement in block.find_insts(ir.Assign):
                if isinstance(named := statement.value, ir.Global) and named.name in _INTRINSICS:
                    named.value = _INTRINSICS[named.name]
        return True
