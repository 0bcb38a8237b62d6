"""Compiling a kernel and its steps as one program.

Numba would optimise each step, with all that it calls, and make machine code of it, only to do both again for each
caller. Here a step stays unfinished until a kernel takes it in, which halves the time and lets LLVM see the whole.
"""

from functools import cache
from types import SimpleNamespace
from typing import Any

import llvmlite.binding as llvm
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, DefaultPassBuilder
from numba.core.registry import cpu_target
from numba.core.types import Array, Function
from numba.core.typing.context import BaseContext
from numba.core.untyped_passes import IRProcessing

from bps_core.base.intrinsics import UseIntrinsics

# Numba's passes for closures, `with`, literals, array expressions and counts of references. Steps use none of these.
_NEEDLESS = {
    "with_lifting",
    "inline_closure_likes",
    "rewrite_semantic_constants",
    "dead_branch_prune",
    "nopython_rewrites",
    "LiteralPropagation",
    "inline_overloads",
    "inline_inlinables",
    "ir_legalization",
    "annotate_types",
    "nopython_supported_feature_validation",
}


class _Library(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout


class _Step(_Library):
    def finalize(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    @property
    def codegen(self) -> Any:
        """Python never calls a step, so it needs no environment."""
        return SimpleNamespace(set_env=lambda *_: None)


class _RareStep(_Step):
    def finalize(self) -> None:
        for function in self._final_module.functions:
            if not function.is_declaration and function.name.startswith("_ZN8bps_core"):
                function.add_function_attribute("cold")
                function.add_function_attribute("noinline")
        super().finalize()


class _Kernel(_Library):
    _linking_libraries: list[Any]

    def finalize(self) -> None:
        """Callers go first, since the linker takes only what has been asked for."""
        callees_first: dict[Any, None] = {}

        def visit(library: Any) -> None:
            if library not in callees_first:
                for callee in library._linking_libraries if isinstance(library, _Step) else ():
                    visit(callee)
                callees_first[library] = None

        for library in self._linking_libraries:
            visit(library)
        self._linking_libraries = list(reversed(callees_first))
        super().finalize()

    def _optimize_final_module(self) -> None:
        """Once, where Numba would thrice. The loops are short or branch, so vectors and unrolling only add code."""
        for function in self._final_module.functions:
            if function.linkage.name == "linkonce_odr" and function.name.startswith("_ZN"):
                function.linkage = "internal"
        options = llvm.create_pipeline_tuning_options(speed_level=2)
        options.loop_vectorization = options.loop_interleaving = options.loop_unrolling = False
        builder = llvm.create_pass_builder(self._codegen._tm, options)
        builder.getModulePassManager().run(self._final_module, builder)


@cache
def _size_of(kind: Any) -> int:
    return cpu_target.target_context.get_abi_sizeof(kind)


@cache
def _signature_of(operator: Any, operands: tuple[Any, ...]) -> Any:
    return BaseContext.resolve_function_type(cpu_target.typing_context, operator, operands, {})


def _resolve(function: Any, operands: Any, named: Any) -> Any:
    """At each use of an operator, Numba would go through all its rules. Those for arrays depend on the flags."""
    key = function.typing_key if isinstance(function, Function) else function
    is_operator = key is bool or getattr(key, "__module__", None) == "_operator"
    if is_operator and not named and not any(isinstance(each, Array) for each in operands):
        return _signature_of(function, tuple(operands))
    return BaseContext.resolve_function_type(cpu_target.typing_context, function, operands, named)


def _pipeline(kind: type) -> type:
    class Pipeline(Compiler):
        def __init__(self, typing: Any, target: Any, _: Any, *rest: Any) -> None:
            library = kind(target.codegen(), kind.__name__)
            library.enable_object_caching()
            super().__init__(typing, target, library, *rest)
            self.state.targetctx.get_abi_sizeof = _size_of  # LLVM would be asked at each use of a record's field

        def compile_extra(self, function: Any) -> Any:
            typing = self.state.typingctx
            before, typing.resolve_function_type = typing.resolve_function_type, _resolve
            try:
                return super().compile_extra(function)
            finally:
                typing.resolve_function_type = before

        def define_pipelines(self) -> list[Any]:
            manager = DefaultPassBuilder.define_nopython_pipeline(self.state)
            if issubclass(kind, _Step):
                manager.passes = [each for each in manager.passes if each[0].name() not in _NEEDLESS]
                manager.add_pass_after(UseIntrinsics, IRProcessing)
                manager.finalize()
            return [manager]

    return Pipeline


STEP_PIPELINE, RARE_STEP_PIPELINE, KERNEL_PIPELINE = map(_pipeline, (_Step, _RareStep, _Kernel))
