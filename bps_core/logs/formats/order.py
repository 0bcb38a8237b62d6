"""The order of a case's events, where their times alone do not tell it.

A log's index gives each event's row in the table.
"""

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from bps_core.base.clock import DAY, to_instants
from bps_core.base.compiled import Array
from bps_core.base.errors import counted, shown, some
from bps_core.logs.formats.table import Notes, Table
from bps_core.logs.formats.times import Times

_LEAST_MIDNIGHTS = 3  # to show that an activity's times of day are not recorded
_MIDNIGHT_SHARE = 0.95
_NEWEST_FIRST_SHARE = 0.95  # of the steps from row to row of a case, which go back in time
_LEAST_STEPS_BACK = 3
_DOUBTFUL_SHARE_WARNED_OF = 0.02  # of all events


def in_order(log: pd.DataFrame, table: Table, times: Times, notes: Notes) -> pd.DataFrame:
    """Events of a case with equal times change places, so that their rows are in their true order."""
    if table.is_own and "order" not in table.cells and not any(each.any() for each in times.clockless.values()):
        return log  # as bps wrote it
    case, activity = (pd.factorize(log[name])[0] for name in ("case_id", "activity"))
    dateless = _without_time_of_day(log, activity, times)
    rank = row_ranks(to_instants(log["start_time"]), case, log.index.to_numpy(), table, notes)
    moved = np.zeros(len(log), bool)
    if dateless.any():
        is_sorted = "order" in table.cells or table.kind == "xes"  # a trace lists its events in order
        log, moved = _placed_in_their_days(log, case, activity, rank, dateless, is_sorted)
        (notes.tell if is_sorted and not moved.any() else notes.warn)(
            f"With a date but no time of day: {counted(int(dateless.sum()), 'event')} "
            f"({some(log['activity'][dateless].unique(), 3)}). Moved from midnight to after what comes before them "
            f"on that day: {int(moved.sum()):,}."
        )
    start, end = (log[name].to_numpy("M8[us]").view(np.int64) for name in ("start_time", "end_time"))
    order = np.lexsort((end, start, case))
    same = np.logical_and.reduce([np.diff(key[order]) == 0 for key in (case, start, end)])
    if not (same & (np.diff(activity[order]) != 0)).any():
        return log
    is_tied = np.append(same, False) | np.append(False, same)
    tied, group = order[is_tied], np.cumsum(~np.append(False, same))[is_tied]
    rows = np.arange(len(log))
    rows[tied] = tied[np.lexsort((rank[tied], moved[tied] & ("order" not in table.cells), group))]
    _tell_of_ties(activity[rows][order], np.diff(case[order]) == 0, same, table, notes)
    return log if (rows == np.arange(len(log))).all() else log.iloc[rows]


def row_ranks(moment: Array, case: Array, rows: Array, table: Table, notes: Notes) -> Array:
    """Rank some rows of a table by its sorting column, or else as listed, which may be with the newest first."""
    if "order" in table.cells:
        cells = table.cells["order"]
        numbers = pc.if_else(pc.match_substring_regex(cells, r"^-?\d+(\.\d+)?$"), cells, None).cast("float64")
        if (unread := table.filled("order") & np.asarray(numbers.is_null())).any():
            table.refuse(
                unread, f"has no number in {shown(table.columns['order'])}. Correct it, or give --order-column ''."
            )
        return np.asarray(numbers.to_numpy(zero_copy_only=False)[rows])
    by_case = np.argsort(case, kind="stable")
    steps = np.diff(moment[by_case])[np.diff(case[by_case]) == 0]
    back, forth = int((steps < 0).sum()), int((steps > 0).sum())
    if back >= max(_NEWEST_FIRST_SHARE * (back + forth), _LEAST_STEPS_BACK):
        notes.tell("A case's newest row comes first, so of two rows with equal times the lower is the earlier.")
        return -np.arange(len(rows))
    return np.arange(len(rows))


def _tell_of_ties(activity: Array, follows: Array, same: Array, table: Table, notes: Notes) -> None:
    """Of ordered events: which follow the one before in their case, and which at the same time.

    The rows' order is in doubt where two activities come the other way round more often than times confirm it.
    """
    ties = same & (np.diff(activity) != 0)
    sentence = f"At the same time as the event before, and put in order by %s: {counted(int(ties.sum()), 'event')}."
    if "order" in table.cells or table.kind == "xes":
        notes.tell(sentence % (shown(table.columns["order"]) if "order" in table.cells else "their trace"))
        return
    size = activity.max() + 1
    forth, back = activity[:-1] * size + activity[1:], activity[1:] * size + activity[:-1]
    confirmed = pd.Series(forth[follows & ~same]).value_counts().reindex(forth[ties], fill_value=0).to_numpy()
    reverse = pd.Series(forth[follows]).value_counts().reindex(back[ties], fill_value=0).to_numpy()
    say = notes.warn if (reverse > confirmed).sum() >= _DOUBTFUL_SHARE_WARNED_OF * len(activity) else notes.tell
    say(sentence % "their rows" + " If a column has their order, give --order-column.")


def _without_time_of_day(log: pd.DataFrame, activity: Array, times: Times) -> Array:
    """Among events that have one. Many systems write a bare date as midnight."""
    has_start = ~np.isnat(times.utc["start"])
    clockless, midnight = (
        np.where(has_start, each["start"], each["end"])[log.index] for each in (times.clockless, times.midnight)
    )
    if midnight.all():
        return ~midnight
    midnight &= (log["start_time"] == log["end_time"]).to_numpy()
    count = np.bincount(activity, midnight)
    always = (count >= _LEAST_MIDNIGHTS) & (count >= _MIDNIGHT_SHARE * np.bincount(activity))
    return np.asarray(clockless | (midnight & always[activity]))


def _placed_in_their_days(
    log: pd.DataFrame, case: Array, activity: Array, rank: Array, dateless: Array, is_sorted: bool
) -> tuple[pd.DataFrame, Array]:
    """Each after the events of its day that precede it: by the sorting column, as other cases show, or by the rows."""
    start, listed = to_instants(log["start_time"]), np.lexsort((rank, case))
    if is_sorted and not (np.diff(start[listed]) < 0)[np.diff(case[listed]) == 0].any():
        return log, np.zeros(len(log), bool)  # times and order agree
    events = pd.DataFrame(
        {"case": case, "activity": activity, "rank": rank, "start": start, "latest": start + DAY * dateless}
    ).assign(row=np.arange(len(log)), day=start // DAY)
    # A local day overlaps two days of UTC.
    days = pd.concat([events[dateless], events[dateless].assign(day=lambda each: each["day"] + 1)])
    timed = (
        events[~dateless].sort_values("start", kind="stable").drop_duplicates(["case", "day", "activity"], keep="last")
    )
    pairs = days.merge(timed, on=["case", "day"], suffixes=("", "_other"))
    pairs = pairs[pairs["start_other"].between(pairs["start"], pairs["latest"], inclusive="left")]
    precedes = pairs["rank_other"] < pairs["rank"]
    if not is_sorted:
        votes = pairs.join(_votes(events, dateless), on=["activity", "activity_other"])["votes"].fillna(0)
        precedes = (votes > 0) | ((votes == 0) & precedes)
    pairs = pairs[precedes]
    begun, ended = (log[name].iloc[pairs["row_other"]].set_axis(pairs.index) for name in ("start_time", "end_time"))
    after = ended.where(to_instants(ended) < pairs["latest"], begun).groupby(pairs["row"]).max()
    after = after.reindex(range(len(log))).set_axis(log.index)
    log = log.assign(**{name: log[name].mask(log[name] < after, after) for name in ("start_time", "end_time")})
    return log, after.notna().to_numpy()


def _votes(events: pd.DataFrame, dateless: Array) -> pd.Series:
    """In how many more cases another activity surely comes before one without a time of day than after it."""
    firsts = events.sort_values("start", kind="stable").drop_duplicates(["case", "activity"])
    pairs = firsts[firsts["activity"].isin(events["activity"][dateless])].merge(
        firsts, on="case", suffixes=("", "_other")
    )
    votes = (pairs["latest_other"] <= pairs["start"]).astype(int) - (pairs["latest"] <= pairs["start_other"])
    return votes.groupby([pairs["activity"], pairs["activity_other"]]).sum().rename("votes")
