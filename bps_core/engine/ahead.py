"""Compiling the engine on another core, while a command reads its inputs and compiles the rest."""

import gc

import numba

from bps_core.base.compiled import compile_elsewhere
from bps_core.engine.kernel.arrivals import arrive_by_gaps
from bps_core.engine.kernel.loop import advance
from bps_core.engine.kernel.resume import RESUMED_ITEM, resume
from bps_core.engine.kernel.tables import Tables
from bps_core.engine.kernel.world import World

_BUNDLES = Tables._numba_type_, World._numba_type_
_ADVANCE = *_BUNDLES, numba.float64


def compile_ahead() -> None:
    compile_elsewhere(advance, _ADVANCE, __name__)


def _compile() -> None:
    """The other kernels share most steps with the event loop, and so cost little after it."""
    items, flag = numba.from_dtype(RESUMED_ITEM)[::1], numba.boolean
    advance.compile(_ADVANCE)  # type: ignore[attr-defined]
    print(flush=True)
    resume.compile((*_BUNDLES, items, flag, flag, numba.float64))  # type: ignore[attr-defined]
    arrive_by_gaps.compile((*_BUNDLES, numba.float64, numba.float64[::1], numba.int64))  # type: ignore[attr-defined]


if __name__ == "__main__":
    gc.disable()
    _compile()
