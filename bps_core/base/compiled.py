"""Numba decorators, and the names of the array types that compiled code passes around."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias, TypeVar

import numba
from numba.core.event import install_timer
from numpy.typing import NDArray

from bps_core.base.kernel_cache import cached
from bps_core.base.linking import KERNEL_PIPELINE, RARE_STEP_PIPELINE, STEP_PIPELINE

Array: TypeAlias = NDArray[Any]
Records: TypeAlias = Any  # a structured array; compiled code reads a row's fields as attributes
Record: TypeAlias = Any

Function = TypeVar("Function", bound=Callable[..., Any])

# Without Numba's runtime a function cannot allocate, but neither does it count references.
# Those counts are atomic writes, which slow one thread and make two threads fight.
_BARE = {"_nrt": False, "error_model": "numpy", "nogil": True}
_CALLED_BY_PYTHON = {"no_cfunc_wrapper": True, "pipeline_class": KERNEL_PIPELINE}
_INTERNAL = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "pipeline_class": STEP_PIPELINE}


def compiled(function: Function) -> Function:
    """A function that Python calls: free of the GIL and cached on disk."""
    return cached(numba.njit(nogil=True, error_model="numpy", **_CALLED_BY_PYTHON)(function))


def kernel(function: Function) -> Function:
    """Like `compiled`, for a function that works in the arrays that it is given. It compiles several times as fast."""
    return cached(numba.njit(**_BARE, **_CALLED_BY_PYTHON)(function))


def inlined(function: Function) -> Function:
    """A step of a kernel that is small, or on the path of every event."""
    return numba.njit(forceinline=True, **_BARE, **_INTERNAL)(function)


def called(function: Function) -> Function:
    """A step of a kernel that is too large to be worth inlining."""
    return numba.njit(forceinline=False, **_BARE, **_INTERNAL)(function)


def rare(function: Function) -> Function:
    """A step that most models never take. The compiler keeps it out of the way of those that they do."""
    return numba.njit(forceinline=False, **_BARE, **_INTERNAL | {"pipeline_class": RARE_STEP_PIPELINE})(function)


@contextmanager
def compiling_time() -> Iterator[list[float]]:
    """Give a list that, after the block, has the seconds in it that went to compiling and to loading kernels."""
    seconds: list[float] = []
    with install_timer("numba:compiler_lock", seconds.append):
        yield seconds
