"""Starts and ends of events that no usual header names: two columns, a duration, or words in the activity."""

import re
from dataclasses import replace

import pyarrow as pa

from bps_core.base.errors import InputError, shown
from bps_core.logs.formats.contents import HEAD_ROWS, belongs_to_cases, rows_where
from bps_core.logs.formats.durations import duration_headers, is_clear
from bps_core.logs.formats.lifecycle import Step, steps_of
from bps_core.logs.formats.table import TEXT, Notes, Table, as_text
from bps_core.logs.formats.time_columns import TimeColumn, rough_times, time_columns
from bps_core.logs.formats.vocabulary import Says, is_start, says, subject
from bps_core.logs.options import ReadOptions

_ROWS_COMPARED = 500
_LEAST_IN_ORDER = 0.9
_WORD_LAST = re.compile(r"(?P<name>.*[^-\s_:+|/(\[])[-\s_:+|/(\[]+(?P<word>[A-Za-z]+)[)\]]?")
_WORD_FIRST = re.compile(r"(?P<word>[A-Za-z]+)[-\s_:+|/]+(?:of )?(?P<name>.+)")


def with_paired_times(table: Table, options: ReadOptions, notes: Notes) -> Table:
    """Take two columns such as `created_at` and `closed_at` for the start and the end, if those are still wanting."""
    if "" in (options.start_column, options.end_column) or "lifecycle" in table.cells:
        return table
    if not any(says(header) in (Says.OPENING, Says.CLOSING) for header in table.further):
        return table
    taken = {role: TimeColumn.of(table, role) for role in ("start", "end") if role in table.cells}
    own = {role: column for role, column in taken.items() if not belongs_to_cases(table, column.cells, 2)}
    if len(own) == 2:
        return table
    free = [each for each in time_columns(table) if not belongs_to_cases(table, each.cells, 2)]
    starts = ends = [*own.values(), *free]
    if options.start_column:
        starts = [taken["start"]]
    if options.end_column or ("end" in own and own["end"].says not in (Says.OPENING, Says.UPDATE)):
        ends = [taken["end"]]
    for start in sorted(
        (each for each in starts if each.says == Says.OPENING), key=lambda each: not is_start(each.name)
    ):
        for end in (each for each in ends if each.says == Says.CLOSING):
            if subject(start.header).lower() == subject(end.header).lower() and _precedes(start, end, options):
                for role in taken:
                    table = table.without(role)
                notes.tell(
                    f"Events start at {shown(start.name)} and end at {shown(end.name)}. "
                    "If not, give --start-column and --end-column."
                )
                return end.given(start.given(table, "start"), "end")
    return table


def with_duration(table: Table, options: ReadOptions, notes: Notes) -> Table:
    """Give the role `duration` to the column that the options name, or to one that stands in for a missing end."""
    if name := options.duration_column:
        if options.start_column and options.end_column:
            raise InputError("--duration-column stands in for the start or the end. Leave out one of the three flags.")
        if table.cells.keys() >= {"start", "end"}:
            table = table.without("start" if options.end_column else "end")
        elif "end" in table.cells and not options.end_column and says(table.columns["end"]) != Says.CLOSING:
            table = TimeColumn.of(table, "end").given(table.without("end"), "start")
        return table.giving("duration", table.header(name, "--duration-column"))
    if name == "" or table.cells.keys() >= {"start", "end"} or "lifecycle" in table.cells:
        return table
    for header in duration_headers(table):
        if belongs_to_cases(table, table.text(header)) and len(table.text(header).unique()) > 1:
            continue  # it is how long the whole case took
        if "start" in table.cells and is_clear(table, header, options):
            notes.tell(f"An event ends {shown(header)} after its start. If not, give --duration-column ''.")
            return table.giving("duration", header)
        unit = "" if is_clear(table, header, options) else " and --duration-unit"
        notes.warn(
            f"{shown(header)} is not used. If events take that long, give --duration-column {shown(header)}{unit}."
        )
    return table


def with_transitions_from_names(table: Table, notes: Notes) -> Table:
    """Split activities such as `Assess start` and `Assess end` into a name and a transition, if most rows have one."""
    header, cells = table.columns["activity"], table.cells["activity"]
    asked = "lifecycle" in table.cells
    if not asked and not _split(cells[:HEAD_ROWS].unique().to_pylist()):
        return table
    words = cells.dictionary_encode()
    spelt = words.dictionary.to_pylist()
    split = _split(spelt)
    if not split:
        return table
    example = shown(next(iter(split)))
    if not asked and rows_where(cells, split.get).mean() < 0.5:
        notes.warn(
            f"Activities such as {example} may be the start or the end of another, but are kept apart. "
            f"To pair them, give --lifecycle-column {shown(header)}."
        )
        return table
    if not asked:
        notes.warn(
            f"Activities such as {example} are read as starts and ends, and paired. "
            "To keep them apart, give --lifecycle-column ''."
        )
    names, steps = zip(*(split.get(name, (name, "complete")) for name in spelt), strict=True)
    table = replace(table, cells=table.cells | {"activity": pa.array(names, TEXT).take(words.indices)})
    return table.giving("lifecycle", header, cells=pa.array(steps, TEXT).take(words.indices))


def _precedes(start: TimeColumn, end: TimeColumn, options: ReadOptions) -> bool:
    early, late = rough_times([each.cells[:_ROWS_COMPARED] for each in (start, end)], options)
    return bool((early <= late).sum() > _LEAST_IN_ORDER * ((early <= late) | (early > late)).sum())


def _split(names: list[str]) -> dict[str, tuple[str, str]]:
    """Return the activity and the transition of each name whose activity both starts and ends among the names."""
    best: dict[str, tuple[str, str]] = {}
    for pattern in (_WORD_LAST, _WORD_FIRST):
        parts = {name: (found["name"], found["word"]) for name in names if (found := pattern.fullmatch(name))}
        steps = dict(zip(parts, steps_of(as_text([word for _, word in parts.values()])), strict=True))
        starting, ending = (
            {parts[name][0] for name in parts if steps[name] == step} for step in (Step.START, Step.COMPLETE)
        )
        paired = {
            name: part for name, part in parts.items() if part[0] in starting & ending and steps[name] != Step.UNKNOWN
        }
        best = max(best, paired, key=len)
    return best
