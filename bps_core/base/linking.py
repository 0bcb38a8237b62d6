"""Compiles a kernel and its steps as one program.

Numba would optimise each step by itself, before it knows the callers. Here a step stays unfinished until a kernel takes
it in, so that LLVM sees the whole event loop, and can keep the rare steps out of its way.
"""

from types import SimpleNamespace
from typing import Any

import llvmlite.binding as llvm
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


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


def _pipeline(kind: type) -> type:
    class Pipeline(Compiler):
        def __init__(self, typing: Any, target: Any, _: Any, *rest: Any) -> None:
            library = kind(target.codegen(), kind.__name__)
            library.enable_object_caching()
            super().__init__(typing, target, library, *rest)

    return Pipeline


STEP_PIPELINE, RARE_STEP_PIPELINE, KERNEL_PIPELINE = map(_pipeline, (_Step, _RareStep, _Kernel))
