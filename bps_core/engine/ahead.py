"""Compiling the engine on another core, while a command reads its inputs and compiles the rest."""

import gc
from typing import Any

import numba

from bps_core.base.compiled import compile_elsewhere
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


def compile_ahead() -> None:
    compile_elsewhere(advance, KERNELS[advance], __name__)


if __name__ == "__main__":
    gc.disable()
    for kernel, signature in KERNELS.items():
        kernel.compile(signature)
        if kernel is advance:
            print(flush=True)
