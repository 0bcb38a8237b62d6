"""Numba decorators, and the names of the array types that compiled code passes around."""

import hashlib
import inspect
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from enum import EnumType
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import numba
import numpy as np
from numba.core.caching import CompileResultCacheImpl, FunctionCache, IndexDataCacheFile, UserWideCacheLocator
from numba.core.compiler_lock import global_compiler_lock
from numba.core.event import install_timer
from numba.core.runtime import rtsys
from numpy.typing import NDArray

from bps_core.base import intrinsics, linking
from bps_core.base.home import private_temporary_folder
from bps_core.base.linking import KERNEL_PIPELINE, RARE_STEP_PIPELINE, STEP_PIPELINE
from bps_core.base.progress import stage

Array: TypeAlias = NDArray[Any]
Records: TypeAlias = Any  # a structured array; compiled code reads a row's fields as attributes
Record: TypeAlias = Any

Function = TypeVar("Function", bound=Callable[..., Any])

# Without Numba's runtime a function cannot allocate, but neither does it count references.
# Those counts are atomic writes, which slow one thread and make two threads fight.
_BARE = {"_nrt": False, "error_model": "numpy", "nogil": True}
_CALLED_BY_PYTHON = {"no_cfunc_wrapper": True, "pipeline_class": KERNEL_PIPELINE}
_INTERNAL = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "pipeline_class": STEP_PIPELINE}
_COMPILING = "Compiling, which happens once"
_LONGEST_WAIT = 120  # seconds
_RARE = {"pipeline_class": RARE_STEP_PIPELINE}


def compiled(function: Function) -> Function:
    """A function that Python calls: free of the GIL and cached on disk."""
    return _cached(numba.njit(nogil=True, error_model="numpy", **_CALLED_BY_PYTHON)(function))


def kernel(function: Function) -> Function:
    """Like `compiled`, for a function that works in the arrays that it is given. It compiles several times as fast."""
    return _cached(numba.njit(**_BARE, **_CALLED_BY_PYTHON)(function))


def inlined(function: Function) -> Function:
    """A step of a kernel that is small, or on the path of every event."""
    return _compiled_once(numba.njit(forceinline=True, **_BARE, **_INTERNAL)(function))


def called(function: Function) -> Function:
    """A step of a kernel that is too large to be worth inlining."""
    return _compiled_once(numba.njit(forceinline=False, **_BARE, **_INTERNAL)(function))


def rare(function: Function) -> Function:
    """A step that most models never take. The compiler keeps it out of the way of those that they do."""
    return _compiled_once(numba.njit(forceinline=False, **_BARE, **_INTERNAL | _RARE)(function))


def is_missing(function: Any, signature: tuple[Any, ...]) -> bool:
    """Tell whether a kernel has a cache that lacks it."""
    files = function._cache
    with suppress(OSError):
        return isinstance(files, _PackageCache) and not files.holds(signature, function.targetctx.codegen())
    return False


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


def _cached(dispatcher: Any) -> Any:
    with suppress(RuntimeError, OSError):  # with nowhere to write, each process compiles for itself
        dispatcher._cache = _PackageCache(dispatcher.py_func)
    load_or_compile = dispatcher.compile

    @global_compiler_lock
    def in_turn(signature: tuple[Any, ...]) -> Any:
        """A process that wants a kernel which another is compiling waits, and then loads it."""
        if not is_missing(dispatcher, signature):
            return load_or_compile(signature)
        from filelock import FileLock

        with stage(_COMPILING), ExitStack() as turn:
            with suppress(OSError, NotImplementedError):  # after a timeout, or without locks, both compile it
                lock = FileLock(Path(dispatcher._cache.cache_path, f"{dispatcher.__name__}.lock"), _LONGEST_WAIT)
                turn.enter_context(lock)
            return load_or_compile(signature)

    dispatcher.compile = in_turn
    return dispatcher


class _TemporaryLocator(UserWideCacheLocator):
    """The last resort, where neither the package nor the user's home can be written to."""

    def __init__(self, function: Any, source: str) -> None:
        super().__init__(function, source)
        self._cache_path = str(private_temporary_folder() / self.get_suitable_cache_subpath(source))


class _CacheFiles(CompileResultCacheImpl):
    _locator_classes = (*CompileResultCacheImpl._locator_classes, _TemporaryLocator)


class _Index(IndexDataCacheFile):
    def save(self, key: Any, data: Any) -> None:
        """The code first, under a name of its own: another process may be reading, or saving too."""
        name = self._data_name(int.from_bytes(hashlib.sha256(repr(key).encode()).digest()[:6]))
        self._save_data(name, data)
        self._save_index(self._load_index() | {key: name})


class _PackageCache(FunctionCache):
    """Numba watches only a function's own file, but compiles in its steps, and constants from anywhere."""

    _impl_class = _CacheFiles

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._cache_file = _Index(self._cache_path, self._impl.filename_base, self._impl.locator.get_source_stamp())

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Numba would first load all that its compiler needs, which takes longer than many a command."""
        rtsys.initialize(context)
        return self._load_overload(signature, context)

    def holds(self, signature: Any, codegen: Any) -> bool:
        return self._index_key(signature, codegen) in self._cache_file._load_index()

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        package = Path(inspect.getfile(self._py_func)).parent
        return (*super()._index_key(signature, codegen), _digest(package), _digest_of_globals(self._py_func))


@cache
def _digest(package: Path) -> str:
    sources = (path.read_bytes() for path in sorted(package.glob("*.py")))
    kernels = [source for source in sources if b"bps_core.base.compiled" in source]
    compilers = [Path(file).read_bytes() for file in (__file__, linking.__file__, intrinsics.__file__)]
    return hashlib.sha256(b"".join([*compilers, *kernels])).hexdigest()


@cache
def _digest_of_globals(function: Any) -> str:
    """Hash the constants and enums that a function and its steps name, and the files of those steps.

    Values are hashed and not their files, so that an edit elsewhere in a model's file compiles nothing again.
    """
    digest, functions, files = hashlib.sha256(), [function], {inspect.getfile(function): None}
    for each in functions:
        for name, value in _globals_of(each):
            if inspect.isfunction(step := getattr(value, "py_func", None)):
                functions += [step] * (step not in functions)
                files[inspect.getfile(step)] = None
            elif isinstance(value, EnumType):
                digest.update(repr((name, list(value))).encode())
            elif isinstance(value, int | float | tuple | np.number | np.ndarray):
                digest.update(repr((name, value.tolist() if isinstance(value, np.ndarray) else value)).encode())
    for file in files:
        digest.update(Path(file).read_bytes())
    return digest.hexdigest()


def _globals_of(function: Any) -> list[tuple[str, Any]]:
    """Return the globals that a function's code names, also those that it reaches as `module.NAME`."""
    codes = [function.__code__]
    for code in codes:
        codes += filter(inspect.iscode, code.co_consts)
    names = dict.fromkeys(name for code in codes for name in code.co_names)
    modules = (value for name in names if inspect.ismodule(value := function.__globals__.get(name)))
    return [
        (name, scope[name]) for scope in (function.__globals__, *map(vars, modules)) for name in names if name in scope
    ]
