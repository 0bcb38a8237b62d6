"""What a row of a table stands for: an event, a whole case, or a change to a field."""

import re

import numpy as np
import pandas as pd

from bps_core.base.compiled import Array
from bps_core.base.errors import InputError
from bps_core.base.names import loose_key
from bps_core.logs.formats.changes import is_history
from bps_core.logs.formats.columns import has_status_as_activity
from bps_core.logs.formats.contents import HEAD_ROWS, codes, has_fractions, is_free_text, sample
from bps_core.logs.formats.durations import duration_headers
from bps_core.logs.formats.headers import VAGUE_CASE
from bps_core.logs.formats.table import Table
from bps_core.logs.formats.time_columns import empty_closings, rough_times, time_columns
from bps_core.logs.formats.vocabulary import Says
from bps_core.logs.options import ReadOptions

EVENTS, CASES, CHANGES = "events", "cases", "changes"
ROWS = {EVENTS: "a row for each event", CASES: "a row for each case", CHANGES: "a row for each change of a field"}

_MOST_ROWS_A_CASE = 1.05  # a list may have a few cases twice
_ROWS_JUDGED = 2000
_FEWEST_ROWS_WITHOUT_WORDS = 5
_LEAST_GROUPED = 0.5  # the share of the rows that have another in their group
_CLOSE_SPREAD, _CHANCE_SPREAD = 0.3, 0.5
_LEAST_DEVIATIONS = 1.9
_KIND_OF_CHANGE = re.compile("(create|change|update|comment|notification)d?", re.IGNORECASE)


def asked_shape(options: ReadOptions) -> str | None:
    """Return the shape that the options name or imply."""
    implied = {CASES: options.milestones, CHANGES: options.field_column or options.status_field}
    for shape, flags in ((CASES, "--milestone goes"), (CHANGES, "--field-column and --status-field go")):
        if implied[shape] and (options.shape not in (None, shape) or all(implied.values())):
            raise InputError(f"{flags} only with --shape {shape}, for a table with {ROWS[shape]}.")
    return options.shape or next((shape for shape, given in implied.items() if given), None)


def shape_of(table: Table, as_events: Table, options: ReadOptions) -> str:
    """Tell the shape from the headers and the contents. `as_events` has the roles that a table of events would."""
    if table.is_own or table.kind == "xes" or "lifecycle" in as_events.cells:
        return EVENTS
    has_activity = _has_activity(as_events, options)
    if (options.activity_column or not has_activity) and is_history(table, as_events, options):
        return CHANGES
    return EVENTS if has_activity or not _is_list(table.head(_ROWS_JUDGED), as_events, options) else CASES


def _has_activity(table: Table, options: ReadOptions) -> bool:
    if "activity" not in table.cells or has_status_as_activity(table, options):
        return False
    if options.activity_column:
        return True
    if loose_key(table.columns["activity"]) == "event":
        return not all(map(_KIND_OF_CHANGE.fullmatch, sample(table.cells["activity"][:HEAD_ROWS])))
    return not is_free_text(table.cells["activity"], table.cells.get("case"))


def _is_list(head: Table, as_events: Table, options: ReadOptions) -> bool:
    """Tell whether each row has two times of a case, and no column gathers rows with different times into cases."""
    has_ids = "case" in as_events.cells
    if has_ids and not _has_one_row_a_case(as_events, head):
        if (
            "activity" in as_events.cells
            or options.case_column
            or loose_key(as_events.columns["case"]) not in VAGUE_CASE
        ):
            return False
        has_ids = False  # such an `id` may be the customer's
    times = [column for column in time_columns(head) if column.says != Says.PLAN]
    is_named = bool(options.start_column and options.end_column)
    lengths = options.duration_column or duration_headers(head, of_cases=True)
    if not is_named and (not times or len(times) + len(empty_closings(head)) + bool(lengths) < 2):
        return False
    is_named |= any(column.says == Says.OPENING for column in times)
    is_enough = is_named or len(head) >= _FEWEST_ROWS_WITHOUT_WORDS
    return has_ids or (is_enough and not case_columns(head, 0 if is_named else _CLOSE_SPREAD))


def _has_one_row_a_case(table: Table, head: Table) -> bool:
    """Count a case's rows, but not those that only repeat its status and times."""
    for part, rest in ((table.head(len(head)), time_columns(head)), (table, [])):
        cells = [part.cells[role] for role in ("case", "activity", "start", "end") if role in part.cells]
        rows = pd.DataFrame(dict(enumerate(map(codes, [*cells, *(column.cells for column in rest)]))))
        rows = rows[part.filled("case")]
        if len(rows.drop_duplicates()) > _MOST_ROWS_A_CASE * rows[0].nunique():
            return False
    return True


def case_columns(table: Table, most_spread: float) -> list[str]:
    """Return the columns that may hold case ids: their groups of rows have steps, or else lie close in time."""
    if not (times := time_columns(table)):
        return []
    instants = pd.DataFrame(dict(enumerate(rough_times([column.cells for column in times], ReadOptions()))))
    order = np.argsort(instants.min(axis=1).to_numpy(), kind="stable")
    if instants.shape[1] > 1 and not all(column.has_days_only for column in times):
        order = order[~instants.duplicated().to_numpy()[order]]  # a ticket with a row for each assignee is no trace
    timed = {header for column in times for header in column.headers}
    columns = {header: codes(table.text(header))[order] for header in table.all if header not in timed}
    groups = {header: group for header, group in columns.items() if not has_fractions(table.text(header))}
    stepped = [header for header, group in groups.items() if _has_steps(group, list(columns.values()))]
    return stepped or [header for header, group in groups.items() if group.max() >= 4 and _spread(group) < most_spread]


def _spread(group: Array) -> float:
    """Return how far apart a group's rows lie, as a share of what chance gives. The rows are in order of time."""
    places = pd.Series(np.arange(len(group))).groupby(group).agg(["min", "max", "size"])
    places = places[places["size"] > 1]
    if len(places) < 2 or places["size"].sum() < _LEAST_GROUPED * len(group):
        return np.inf
    by_chance = (len(group) + 1) * (places["size"] - 1) / (places["size"] + 1)
    return float((places["max"] - places["min"]).sum() / by_chance.sum())


def _has_steps(group: Array, others: list[Array]) -> bool:
    """Tell whether another column looks like the groups' activity: they begin alike, and seldom repeat a value.

    The rows are in order of time, and all columns are codes.
    """
    if np.isinf(apart := _spread(group)):
        return False
    grouped = np.bincount(group)[group] > 1
    group = group[grouped]
    firsts = np.unique(group, return_index=True)[1]
    # Groups whose rows lie far apart may be customers, whose first tickets are alike only in being early.
    least_alike, least_variety = (0.6, 0.5) if apart < _CHANCE_SPREAD else (0.9, 0.8)
    for values in (column[grouped] for column in others):
        counts = np.bincount(values[firsts])
        alike, usual = counts.max() / len(firsts), float(np.mean(values == counts.argmax()))
        margin = max(0.2, _LEAST_DEVIATIONS * np.sqrt(usual * (1 - usual) / len(firsts)))
        if alike >= max(least_alike, usual + margin):
            variety = len(np.unique(group * (values.max() + 1) + values)) / len(group)
            if variety >= least_variety:
                return True
    return False
