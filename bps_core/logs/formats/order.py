"""Orders the events of a case where their times do not. A log's index gives each event's row in the table."""

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from bps_core.base.clock import DAY, to_instants
from bps_core.base.compiled import Array
from bps_core.base.errors import counted, shown, some
from bps_core.logs.formats.table import Table, matches

_LEAST_MIDNIGHTS = 3  # to show that an activity's times of day are not recorded
_MIDNIGHT_SHARE = 0.95
_NEWEST_FIRST_SHARE = 0.95  # of the steps from row to row of a case, which go back in time
_LEAST_STEPS_BACK = 3
_DOUBTFUL_SHARE_WARNED_OF = 0.02  # of all events


def in_order(log: pd.DataFrame, table: Table) -> pd.DataFrame:
    """Place the events that have only a date within their day, and put events with equal times in their true order."""
    if table.is_from_bps and not table.has("order") and not np.any(list(table.is_date.values())):
        return log
    case, activity = (pd.factorize(log[name])[0] for name in ("case_id", "activity"))
    is_date, moved = _has_only_a_date(log, activity, table), np.zeros(len(log), bool)
    rank = row_ranks(table, case, to_instants(log["start_time"]), log.index.to_numpy())
    is_sorted = table.has("order") or table.kind == "xes"  # a trace lists its events in order
    if is_date.any():
        log, moved = _placed_in_their_days(log, case, activity, rank, is_date, is_sorted)
        which = f"{counted(int(is_date.sum()), 'event')} ({some(log['activity'][is_date].unique(), 3)})"
        is_doubtful = not is_sorted or bool(moved.any())
        outcome = f"Moved from midnight to after what comes before them on that day: {moved.sum():,}."
        table.notes.tell(f"With a date but no time of day: {which}. {outcome}", warn=is_doubtful)
    start, end = (log[name].to_numpy("M8[us]").view(np.int64) for name in ("start_time", "end_time"))
    order = np.lexsort((end, start, case))
    is_same = np.logical_and.reduce([np.diff(key[order]) == 0 for key in (case, start, end)])
    if not (is_same & (np.diff(activity[order]) != 0)).any():
        return log
    is_tied = np.append(is_same, False) | np.append(False, is_same)
    tied, group = order[is_tied], np.cumsum(~np.append(False, is_same))[is_tied]
    rows = np.arange(len(log))
    rows[tied] = tied[np.lexsort((rank[tied], moved[tied] & (not table.has("order")), group))]
    _note_ties(activity[rows][order], np.diff(case[order]) == 0, is_same, table)
    return log if (rows == np.arange(len(log))).all() else log.iloc[rows]


def row_ranks(table: Table, case: Array, times: Array, rows: Array | None = None) -> Array:
    """Rank a table's rows, or some of them, by the order column. Without one, rank them as listed or in reverse."""
    if table.has("order"):
        is_number, header = matches(table.cells["order"], r"^-?\d+(\.\d+)?$"), shown(table.roles["order"])
        is_word = table.filled("order") & ~is_number
        table.refuse(is_word, f"has no number in {header}. Correct it, or give --order-column ''.")
        numbers = np.asarray(pc.if_else(is_number, table.cells["order"], None).cast("float64"))
        return numbers if rows is None else numbers[rows]
    by_case = np.argsort(case, kind="stable")
    steps = np.diff(times[by_case])[np.diff(case[by_case]) == 0]
    back, forth = int((steps < 0).sum()), int((steps > 0).sum())
    if back >= max(_NEWEST_FIRST_SHARE * (back + forth), _LEAST_STEPS_BACK):
        table.notes.tell("A case's newest row comes first, so of two rows with equal times the lower is the earlier.")
        return -np.arange(len(case))
    return np.arange(len(case))


def _note_ties(activity: Array, is_same_case: Array, is_same_time: Array, table: Table) -> None:
    """Say what ordered the ties. The two masks compare each of the ordered events with the one before it.

    The rows' order is in doubt where two activities come the other way round more often than times confirm it.
    """
    ties, finding = is_same_time & (np.diff(activity) != 0), "At the same time as the event before, and put in order by"
    if table.has("order") or table.kind == "xes":
        source = shown(table.roles["order"]) if table.has("order") else "their trace"
        return table.notes.count(f"{finding} {source}", ties, "event")
    size = activity.max() + 1
    forth, back = activity[:-1] * size + activity[1:], activity[1:] * size + activity[:-1]
    confirmed = pd.Series(forth[is_same_case & ~is_same_time]).value_counts().reindex(forth[ties], fill_value=0)
    reverse = pd.Series(forth[is_same_case]).value_counts().reindex(back[ties], fill_value=0)
    is_doubtful = (reverse.to_numpy() > confirmed.to_numpy()).sum() >= _DOUBTFUL_SHARE_WARNED_OF * len(activity)
    remedy = "If a column has their order, give --order-column."
    return table.notes.count(f"{finding} their rows", ties, "event", remedy, warn=is_doubtful)


def _has_only_a_date(log: pd.DataFrame, activity: Array, table: Table) -> Array:
    """Mark the events without a time of day, if others have one. Many systems write a bare date as midnight."""
    has_start = ~np.isnan(table.times["start"])
    is_date = np.where(has_start, table.is_date["start"], table.is_date["end"])[log.index]
    is_midnight = np.where(has_start, table.is_midnight["start"], table.is_midnight["end"])[log.index]
    if is_midnight.all():
        return ~is_midnight
    is_midnight &= (log["start_time"] == log["end_time"]).to_numpy()
    midnights = np.bincount(activity, is_midnight)
    is_always = (midnights >= _LEAST_MIDNIGHTS) & (midnights >= _MIDNIGHT_SHARE * np.bincount(activity))
    return is_date | (is_midnight & is_always[activity])


def _placed_in_their_days(
    log: pd.DataFrame, case: Array, activity: Array, rank: Array, is_date: Array, is_sorted: bool
) -> tuple[pd.DataFrame, Array]:
    """Move each event that has only a date to after the events of its day that precede it, and mark the moved ones.

    What precedes it is told by the ranks if they are known to be sorted, or else by other cases, or else by the rows.
    """
    start, listed = to_instants(log["start_time"]), np.lexsort((rank, case))
    if is_sorted and not (np.diff(start[listed]) < 0)[np.diff(case[listed]) == 0].any():
        return log, np.zeros(len(log), bool)  # times and order agree
    events = pd.DataFrame({"case": case, "activity": activity, "rank": rank, "start": start})
    events = events.assign(latest=start + DAY * is_date, row=np.arange(len(log)), day=start // DAY)
    dates, timed = events[is_date], events[~is_date].sort_values("start", kind="stable")
    days = pd.concat([dates, dates.assign(day=dates["day"] + 1)])  # a local day overlaps two days of UTC
    timed = timed.drop_duplicates(["case", "day", "activity"], keep="last")
    pairs = days.merge(timed, on=["case", "day"], suffixes=("", "_other"))
    pairs = pairs[pairs["start_other"].between(pairs["start"], pairs["latest"], inclusive="left")]
    precedes = pairs["rank_other"] < pairs["rank"]
    if not is_sorted:
        votes = pairs.join(_votes(events, dates["activity"]), on=["activity", "activity_other"])["votes"].fillna(0)
        precedes = (votes > 0) | ((votes == 0) & precedes)
    pairs = pairs[precedes]
    begun, ended = (log[name].iloc[pairs["row_other"]].set_axis(pairs.index) for name in ("start_time", "end_time"))
    after = ended.where(to_instants(ended) < pairs["latest"], begun).groupby(pairs["row"]).max()
    after = after.reindex(range(len(log))).set_axis(log.index)
    log = log.assign(**{name: log[name].mask(log[name] < after, after) for name in ("start_time", "end_time")})
    return log, after.notna().to_numpy()


def _votes(events: pd.DataFrame, activities: pd.Series) -> pd.Series:
    """Count in how many more cases another activity surely comes before one of these activities than after it."""
    firsts = events.sort_values("start", kind="stable").drop_duplicates(["case", "activity"])
    pairs = firsts[firsts["activity"].isin(activities)].merge(firsts, on="case", suffixes=("", "_other"))
    votes = (pairs["latest_other"] <= pairs["start"]).astype(int) - (pairs["latest"] <= pairs["start_other"])
    return votes.groupby([pairs["activity"], pairs["activity_other"]]).sum().rename("votes")
