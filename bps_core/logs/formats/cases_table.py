"""Attributes from a second table, with a row for each case."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from bps_core.base.errors import InputError, counted, naming, shown, some
from bps_core.logs.formats.columns import candidates
from bps_core.logs.formats.contents import codes
from bps_core.logs.formats.opening import open_table
from bps_core.logs.formats.table import TEXT, Notes, Table, distinct, matching
from bps_core.logs.options import ReadOptions
from bps_core.logs.sources import fetch


def with_cases_table(table: Table, options: ReadOptions, notes: Notes) -> Table:
    """Its columns become further columns of the log. They are empty for a case that it does not have."""
    if not options.cases_table:
        return table
    with naming("--cases-table"):
        path, own_notes = fetch(options.cases_table), Notes()
        cases = open_table(path, ReadOptions(encoding=options.encoding, header="yes"), own_notes)
        with naming(path):
            cases = _by_case(cases, table.columns.get("case", "case"))
            rows = pc.index_in(table.cells["case"], cases.cells["case"])
            if rows.null_count == len(table):
                raise InputError(
                    f"none of its cases, such as {shown(cases.cells['case'][0])}, is in the log, which has "
                    f"{shown(table.cells['case'][0])}. Spell the ids alike."
                )
    for warning in own_notes.warnings:
        notes.warn(f"{path}: {warning}")
    names = distinct(cases.further, taken=table.further)
    notes.tell(f"Joined from {path.name}: {some(names, 12)}.")
    if len(absent := table.cells["case"].filter(rows.is_null()).unique()):
        notes.warn(
            f"Not in {path.name}, and so without its attributes: {counted(len(absent), 'case')} "
            f"({some(absent.to_pylist(), 3)})."
        )
    columns = {header: table.all[header] for header in table.further}
    for name, header in zip(names, cases.further, strict=True):
        column = cases.all[header].take(rows)
        columns[name] = column.fill_null("") if column.type == TEXT else column
    typed = {name for name, header in zip(names, cases.further, strict=True) if header in cases.typed}
    return replace(table, all=columns, used=frozenset(), typed=table.typed | typed)


def _by_case(cases: Table, header_in_log: str) -> Table:
    found = matching([header_in_log], cases.all) or candidates(cases, "case") or matching(["id", "key"], cases.all)
    if not found:
        raise InputError(
            f"no case column among {some(cases.all, 20)}. Call it as the log does, and name that with --case-column."
        )
    cases = cases.giving("case", found[0])
    cases = cases.only(cases.filled("case"))
    if not len(cases) or not cases.further:
        raise InputError("it has no attributes. Give a row for each case, with its id and further columns.")
    rows = pd.DataFrame({"": codes(cases.cells["case"])} | {each: codes(cases.text(each)) for each in cases.further})
    if (differing := np.asarray(rows.duplicated("") & ~rows.duplicated())).any():
        case = shown(cases.cells["case"][differing.argmax()])
        cases.refuse(differing, f"gives the case {case} other values than an earlier row. Keep one row for each case.")
    return cases
