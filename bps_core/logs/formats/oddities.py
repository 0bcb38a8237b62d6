"""Rows that are there twice, final statuses that never end, and cases that reading loses."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bps_core.base.compiled import Array
from bps_core.base.errors import counted, some
from bps_core.logs.formats.contents import codes
from bps_core.logs.formats.table import OPEN, TEXT, Notes, Table
from bps_core.logs.formats.vocabulary import says_open, words_of
from bps_core.logs.options import ReadOptions

_UNENDED_SHARE = 0.8  # of a final status; the others were reopened
_LEAST_UNENDED = 5  # to tell a final status by its age alone


def alike_rows(log: pd.DataFrame, table: Table) -> Array:
    """Mark the rows that may have the same case and times as another. A few that do not are marked too."""
    start, end = (log[name].to_numpy("M8[us]").view(np.int64) for name in ("start_time", "end_time"))
    times = 1_000_003 * start + 998_244_353 * end
    alike = _shared(times)  # first by the times alone, which leaves few case ids to look up
    rows = np.flatnonzero(alike)
    alike[rows] = _shared(times[rows] + codes(table.cells["case"].take(rows)))
    return alike


def _shared(keys: Array) -> Array:
    """By sorting, since a hash table of millions of keys outgrows the processor's caches."""
    in_order = np.sort(keys)
    return np.array(pd.Series(keys).isin(in_order[1:][in_order[1:] == in_order[:-1]]))


def repeated_rows(alike: Array, table: Table, options: ReadOptions, notes: Notes) -> Array:
    """Those to drop. Identical rows are kept unless the user says otherwise, since work may well be done twice."""
    repeats = np.zeros(len(table), bool)
    if alike.any():
        columns = [*table.cells.values(), *(table.all[header] for header in table.further)]
        rows, group = np.flatnonzero(alike), np.zeros(alike.sum(), np.int64)
        for column in columns:  # ever fewer rows are left, and wide logs have hundreds of columns
            if not len(rows):
                break
            value = column.take(rows).dictionary_encode(null_encoding="encode").indices.to_numpy()
            group = pd.factorize(group * len(rows) + value)[0]
            shared = np.bincount(group)[group] > 1
            rows, group = rows[shared], group[shared]
        repeats[rows] = pd.Series(group).duplicated()
    if repeats.any():
        rows_said = f"{counted(int(repeats.sum()), 'row')}, from {table.place(repeats.argmax())} on"
        if options.duplicates is None:
            notes.warn(f"Identical to an earlier row, and kept: {rows_said}. To drop them, give --duplicates drop.")
        else:
            verb = "dropped" if options.duplicates == "drop" else "kept"
            notes.tell(f"Identical to an earlier row, and {verb}: {rows_said}.")
    return repeats & (options.duplicates == "drop")


def with_final_statuses(log: pd.DataFrame, options: ReadOptions, notes: Notes) -> pd.DataFrame:
    """In a history of statuses the last has no end, though its case is over. It takes no time."""
    unended = log["end_time"].isna()
    if options.unended == "running" or not unended.any():
        return log
    last = unended & (log["start_time"] == log.groupby("case_id")["start_time"].transform("max"))
    if options.unended != "final":
        share = last.groupby(log["activity"]).mean()
        final = [name for name in share.index[share >= _UNENDED_SHARE] if _is_final(str(name), log, last)]
        last &= log["activity"].isin(final)
    if last.any():
        say, hint = (
            (notes.tell, "") if options.unended else (notes.warn, " If they are in progress, give --unended running.")
        )
        say(
            f"A final status without an end, and so taking no time: {counted(int(last.sum()), 'event')} "
            f"({some(log['activity'][last].unique())}).{hint}"
        )
    elif log["case_id"][unended].nunique() == log["case_id"].nunique():
        notes.tell("Every case has an activity in progress. If those are final statuses, give --unended final.")
    return log.assign(end_time=log["end_time"].mask(last, log["start_time"]))


def without_work_in_ended_cases(log: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """Let an event without an end take no time, if its case is marked as ended."""
    stale = log["end_time"].isna() & ~log[OPEN]
    if stale.any():
        notes.warn(
            f"Without an end in a case that has ended, and so taking no time: {counted(int(stale.sum()), 'event')} "
            f"({some(log['activity'][stale].unique())})."
        )
    return log.assign(end_time=log["end_time"].mask(stale, log["start_time"]))


def _is_final(activity: str, log: pd.DataFrame, last: pd.Series) -> bool:
    """Tell a final status by its name, or because it outlasts other work while its people go on to the next."""
    name = words_of(activity).lower()
    if says_open("", name):
        return False
    if says_open("", name.removesuffix("event").strip().rpartition(" ")[2]) is False or name.startswith("closed "):
        return True
    events = log[last & (log["activity"] == activity)]
    age = log[["start_time", "end_time"]].max().max() - events["start_time"]
    usual = (log["end_time"] - log["start_time"]).quantile(0.9)
    piled_up = events["resource"].duplicated(keep=False).mean() > 0.5
    return bool(len(events) >= _LEAST_UNENDED and age.median() > usual and piled_up)


def tell_of_lost_cases(ids: pa.Array, kept: pd.Series, notes: Notes) -> None:
    """`ids` are the cells of the whole table."""
    if len(kept) == len(ids):
        return
    distinct = ids.unique()
    lost = distinct.filter(pc.invert(pc.is_in(distinct, pa.array(kept.drop_duplicates(), TEXT))))
    if len(lost):
        notes.warn(
            f"Left without an event, since all their rows are skipped: {counted(len(lost), 'case')} of "
            f"{len(distinct):,} ({some(lost.to_pylist(), 3)}). `bps inspect` shows why."
        )
