"""Compiling the engine on another core, while a command reads its inputs and compiles the rest."""

import atexit
import gc
import os
import subprocess
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from bps_core.base.replication import usable_cores

_KERNELS = Path(__file__).parent / "kernel"


def signatures() -> dict[Any, tuple[Any, ...]]:
    """The event loop is first. The others share most steps with it, and so cost little after it."""
    import numba

    from bps_core.base.compiled import FLOAT, FLOATS, INTEGER, vector
    from bps_core.engine.kernel.arrivals import arrive_by_gaps
    from bps_core.engine.kernel.loop import advance
    from bps_core.engine.kernel.resume import RESUMED_ITEM, resume
    from bps_core.engine.kernel.tables import Tables
    from bps_core.engine.kernel.world import World

    bundles = Tables._numba_type_, World._numba_type_
    return {
        advance: (*bundles, FLOAT),
        resume: (*bundles, vector(RESUMED_ITEM), numba.boolean, numba.boolean, FLOAT),
        arrive_by_gaps: (*bundles, FLOAT, FLOATS, INTEGER),
    }


@cache
def compile_ahead() -> None:
    with suppress(OSError):  # the first call then compiles it
        if usable_cores() > 1 and (_was_never_compiled() or _is_out_of_date()):
            quiet: Any = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
            atexit.register(subprocess.Popen([sys.executable, "-P", "-m", __name__], **quiet).kill)


def _was_never_compiled() -> bool:
    """This needs no Numba, so both processes can load that at once."""
    folder = Path(os.environ.get("NUMBA_CACHE_DIR") or _KERNELS)
    return os.access(_KERNELS, os.W_OK) and not any(folder.glob("*/loop.advance-*"))


def _is_out_of_date() -> bool:
    from bps_core.base.kernel_cache import is_missing

    return is_missing(*next(iter(signatures().items())))


if __name__ == "__main__":
    gc.disable()
    for kernel, signature in signatures().items():
        kernel.compile(signature)
