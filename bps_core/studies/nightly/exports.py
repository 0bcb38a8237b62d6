"""Checks whether tonight's export is sound, and whether the process behind it has changed."""

import math
from collections.abc import Sequence
from datetime import UTC, datetime
from itertools import pairwise, takewhile
from statistics import median

from bps_core.base.clock import DAY
from bps_core.base.errors import counted, some
from bps_core.studies.compare.data import Extent
from bps_core.studies.nightly.nights import NIGHT
from bps_core.tracking.record import Record

_MUCH = 0.25  # the share of its cases, its span or its columns that a sound export does not lose in a night
_NEEDED = {"resource", "start_time"}
_MEDIAN_DEVIATIONS = 6  # about four standard errors, in a measure that one odd night does not move
_LEAST_MOVE = 0.25  # of the usual error


def losses(now: Extent, earlier: Record) -> str | None:
    """Say what an export has lost since an earlier study, or return None if it has lost little."""
    then, found = Extent.in_tags(earlier.tags), []
    cases = then.cases if then else sum(int(earlier.params.get(f"{part}_cases", 0)) for part in ("train", "test"))
    if now.cases < (1 - _MUCH) * cases:
        found.append(f"it has {counted(now.cases, 'case')}, and had {cases:,}")
    if then is None:
        return next(iter(found), None)
    if now.events < (1 - _MUCH) * then.events and not found:
        found.append(f"it has {counted(now.events, 'event')}, and had {then.events:,}")
    if (days := (now.last - now.first) / DAY) < (1 - _MUCH) * (had := (then.last - then.first) / DAY) and not found:
        found.append(f"it spans {days:,.0f} days, and spanned {had:,.0f}")
    if now.last < then.last - max(then.quiet_days, 1) * DAY:
        found.append(f"it ends on {_date(now.last)}, and used to end on {_date(then.last)}")
    lost = [name for name in then.columns if name not in now.columns]
    if _NEEDED.intersection(lost) or len(lost) > _MUCH * (len(then.columns) + 3):
        found.append(f"it has lost the values of {some(lost)}")
    return "; ".join(found) or None


def standstill(now: Extent, nights: Sequence[Record], code: str) -> str | None:
    """Say for how long an export has not grown, or return None if that is still usual.

    It is unusual once it exceeds both the log's longest quiet time and the export's last step of growth. `nights` are
    the earlier ones, the newest first. A run with other `code` does not count as a night.
    """
    extents = [extent for night in nights if (extent := Extent.in_tags(night.tags))]
    same = list(takewhile(lambda extent: (extent.events, extent.last) == (now.events, now.last), extents))
    still = nights[: len(same)]
    steps = [(new.last - old.last) / DAY for new, old in pairwise([now, *extents]) if new.last > old.last]
    if not (still and steps):
        return None
    days = (datetime.now(UTC) - datetime.fromisoformat(still[-1].tags[NIGHT])).days
    count = max(sum(night.tags.get("bps.code") == code for night in still), days)
    if count <= math.ceil(max(now.quiet_days, steps[0])):
        return None
    return f"it has not grown for {counted(count, 'night')}, and still ends on {_date(now.last)}"


def norm_and_limit(earlier: Sequence[float], chance: float) -> tuple[float, float]:
    """Return the replay's usual error, and the limit above which the process counts as changed.

    `chance` is the distance that two samples of tonight's test cases seldom exceed.
    """
    usual = median(earlier)
    spread = _MEDIAN_DEVIATIONS * median(abs(error - usual) for error in earlier)
    return usual, usual + max(chance, spread, _LEAST_MOVE * usual)


def _date(instant: float) -> str:
    return f"{datetime.fromtimestamp(instant, UTC):%Y-%m-%d}"
