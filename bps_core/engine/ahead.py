"""Compiling the engine on another core, while a command reads its inputs and compiles the rest."""

import atexit
import gc
import subprocess
import sys
from contextlib import suppress
from functools import cache
from typing import Any

import numba

from bps_core.base.compiled import is_missing
from bps_core.base.replication import usable_cores
from bps_core.engine.kernel.arrivals import arrive_by_gaps
from bps_core.engine.kernel.loop import advance
from bps_core.engine.kernel.resume import RESUMED_ITEM, resume
from bps_core.engine.kernel.tables import Tables
from bps_core.engine.kernel.world import World

_BUNDLES = Tables._numba_type_, World._numba_type_
_ITEMS = numba.from_dtype(RESUMED_ITEM)[::1]
# The others share most steps with the event loop, and so cost little after it.
KERNELS: dict[Any, tuple[Any, ...]] = {
    advance: (*_BUNDLES, numba.float64),
    resume: (*_BUNDLES, _ITEMS, numba.boolean, numba.boolean, numba.float64),
    arrive_by_gaps: (*_BUNDLES, numba.float64, numba.float64[::1], numba.int64),
}


@cache
def compile_ahead() -> None:
    if usable_cores() > 1 and is_missing(advance, KERNELS[advance]):
        with suppress(OSError):  # the first call then compiles it
            quiet: Any = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
            atexit.register(subprocess.Popen([sys.executable, "-P", "-m", __name__], **quiet).kill)


if __name__ == "__main__":
    gc.disable()
    for kernel, signature in KERNELS.items():
        kernel.compile(signature)
