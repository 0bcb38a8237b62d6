"""Numba decorators, and the names of the array types that compiled code passes around."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias, TypeVar

import numba
import numpy as np
from numba.core.event import install_timer
from numpy.typing import NDArray

from bps_core.base.kernel_cache import FORESEEN, cached
from bps_core.base.linking import KERNEL_PIPELINE, RARE_STEP_PIPELINE, STEP_PIPELINE

Array: TypeAlias = NDArray[Any]
Records: TypeAlias = Any  # a structured array; compiled code reads a row's fields as attributes
Record: TypeAlias = Any

INTEGER, FLOAT = numba.int64, numba.float64
CODES, INTEGERS, FLOATS, FLAGS = (each[::1] for each in (numba.int32, numba.int64, numba.float64, numba.boolean))

Function = TypeVar("Function", bound=Callable[..., Any])

# Without Numba's runtime a function cannot allocate, but neither does it count references.
# Those counts are atomic writes, which slow one thread and make two threads fight.
_BARE = {"_nrt": False, "error_model": "numpy", "nogil": True}
_CALLED_BY_PYTHON = {"no_cfunc_wrapper": True, "pipeline_class": KERNEL_PIPELINE}
_INTERNAL = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "pipeline_class": STEP_PIPELINE}
_RARE = {"pipeline_class": RARE_STEP_PIPELINE}


def compiled(function: Function) -> Function:
    """A function that Python calls: free of the GIL and cached on disk."""
    return cached(numba.njit(nogil=True, error_model="numpy", **_CALLED_BY_PYTHON)(function))


def kernel(function: Function) -> Function:
    """Like `compiled`, for a function that works in the arrays that it is given. It compiles several times as fast."""
    return cached(numba.njit(**_BARE, **_CALLED_BY_PYTHON)(function))


def foreseen(*arguments: Any) -> Callable[[Function], Function]:
    """A kernel that most commands come to, and its arguments' types. It fills the wait for another process's code."""

    def register(function: Function) -> Function:
        FORESEEN[dispatcher := kernel(function)] = arguments
        return dispatcher

    return register


def inlined(function: Function) -> Function:
    """A step of a kernel that is small, or on the path of every event."""
    return _compiled_once(numba.njit(forceinline=True, **_BARE, **_INTERNAL)(function))


def called(function: Function) -> Function:
    """A step of a kernel that is too large to be worth inlining."""
    return _compiled_once(numba.njit(forceinline=False, **_BARE, **_INTERNAL)(function))


def rare(function: Function) -> Function:
    """A step that most models never take. The compiler keeps it out of the way of those that they do."""
    return _compiled_once(numba.njit(forceinline=False, **_BARE, **_INTERNAL | _RARE)(function))


def matrix(row: Any) -> Any:
    return row.copy(ndim=2)


def vector(dtype: np.dtype) -> Any:
    return numba.from_dtype(dtype)[::1]


@contextmanager
def compiling_time() -> Iterator[list[float]]:
    """Give a list that, after the block, has the seconds in it that went to compiling and to loading kernels."""
    seconds: list[float] = []
    with install_timer("numba:compiler_lock", seconds.append):
        yield seconds


def _compiled_once(dispatcher: Any) -> Any:
    """Numba would compile a step again for each width of integer and each constant that it is called with."""
    template_for = dispatcher.get_call_template

    def widened(kind: Any) -> Any:
        kind = numba.types.unliteral(kind)
        return numba.int64 if isinstance(kind, numba.types.Integer) and kind.signed else kind

    dispatcher.get_call_template = lambda arguments, keywords: template_for(tuple(map(widened, arguments)), keywords)
    return dispatcher
