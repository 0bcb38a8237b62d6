"""Indexing for the kernel's innermost loops."""

import numpy as np

from bps_core.base.compiled import Record, Records, inlined


@inlined
def nth(records: Records, index: int) -> Record:
    """`records[index]` for an index that is not negative, which spares Numba's check for one that is."""
    return records[np.uint64(index)]
