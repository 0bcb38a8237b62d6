"""Keeping compiled kernels on disk, where several processes share them."""

import hashlib
import inspect
import logging
from contextlib import ExitStack, suppress
from enum import EnumType
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numba.core import config
from numba.core.caching import CompileResultCacheImpl, FunctionCache, IndexDataCacheFile, UserWideCacheLocator
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys

from bps_core.base.home import private_temporary_folder
from bps_core.base.progress import stage

logger = logging.getLogger(__name__)

_CACHED: list[Any] = []  # every kernel that has been imported
_COMPILING = "Compiling, which happens once"
_LONGEST_WAIT = 120  # seconds


def _is_missing(function: Any, signature: tuple[Any, ...]) -> bool:
    """Tell whether a kernel has a cache that lacks it."""
    files = function._cache
    with suppress(OSError):
        return isinstance(files, _PackageCache) and not files.holds(signature, function.targetctx.codegen())
    return False


def cached(dispatcher: Any) -> Any:
    with suppress(RuntimeError, OSError):  # with nowhere to write, each process compiles for itself
        dispatcher._cache = _PackageCache(dispatcher.py_func)
        _CACHED.append(dispatcher)
    load_or_compile = dispatcher.compile

    @global_compiler_lock
    def in_turn(signature: tuple[Any, ...]) -> Any:
        """A process that wants a kernel which another is compiling waits, and then loads it."""
        if not _is_missing(dispatcher, signature):
            return load_or_compile(signature)
        from filelock import FileLock

        _announce()
        with stage(_COMPILING), ExitStack() as turn:
            with suppress(OSError, NotImplementedError):  # after a timeout, or without locks, both compile it
                turn.enter_context(
                    FileLock(Path(dispatcher._cache.cache_path, f"{dispatcher.__name__}.lock"), _LONGEST_WAIT)
                )
            return load_or_compile(signature)

    dispatcher.compile = in_turn
    return dispatcher


@cache
def _announce() -> None:
    """Say once that compiling has begun, for a task's log and for output that is no terminal."""
    logger.info("Compiling the engine and the scores, which happens once")


def load_kernels() -> None:
    """Load what the caches hold for every imported kernel, so that the forks of this process need not."""
    for dispatcher in _CACHED:
        with suppress(OSError):
            for signature in dispatcher._cache.signatures(dispatcher.targetctx.codegen()):
                dispatcher.compile(signature)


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

    def signatures(self, codegen: Any) -> list[Any]:
        """List the signatures for which today's source has been compiled."""
        return [key[0] for key in self._cache_file._load_index() if key == self._index_key(key[0], codegen)]

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        package = Path(inspect.getfile(self._py_func)).parent
        digests = _digest(package), _digest_of_globals(self._py_func)
        return (*super()._index_key(signature, codegen), *digests, bool(config.BOUNDSCHECK))


@cache
def _digest(package: Path) -> str:
    sources = (path.read_bytes() for path in sorted(package.glob("*.py")))
    kernels = [source for source in sources if b"bps_core.base.compiled" in source]
    compilers = [Path(__file__).with_name(name).read_bytes() for name in ("compiled.py", "linking.py")]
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
