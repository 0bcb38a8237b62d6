"""Makes many runs on threads, and reports progress between batches of them."""

from collections.abc import Callable, Sequence

from bps_core.base.progress import progress
from bps_core.base.replication import Item, Result, on_threads

_BATCH = 16


def in_batches(run: Callable[[Item], Result], items: Sequence[Item], doing: str | None) -> list[Result]:
    """Return the result of `run` for each item, in order. `doing` labels the progress, and None reports none."""
    results: list[Result] = []
    for done in range(0, len(items), _BATCH):
        if doing:
            progress(doing, done, len(items))
        results += on_threads(run, items[done : done + _BATCH])
    return results
