"""Sets up memory allocation and garbage collection for a command's own process, which library calls never do."""

import atexit
import ctypes
import gc
import os
import platform

_ARENA_MAX = -8  # as in malloc.h


def tune_process() -> None:
    """Set the garbage collector and the allocator up. Call it before NumPy, Numba and Arrow are imported."""
    gc.set_threshold(100_000)  # imports make lasting objects, which the default would scan again and again
    atexit.register(gc.freeze)  # and several times more on the way out
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")  # idle threads would spin on the cores that ours need
    os.environ.setdefault("NUMBA_DISABLE_ERROR_MESSAGE_HIGHLIGHTING", "1")  # it colours messages that it never shows
    # With one heap for all threads and libraries, what reading has freed is there for discovery.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    if platform.system() == "Linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_ARENA_MAX, 1)
