"""Reads case ids, activities and resources from cells of text, and points out spellings that look amiss."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bps_core.base.errors import InputError, counted, shown, some
from bps_core.base.names import activity_key, clean_name, loose_key, resource_key
from bps_core.logs.formats.contents import is_free_text
from bps_core.logs.formats.table import TEXT, Notes, Table, matches

_MOST_TITLES_IF_ASKED = 500


def case_ids(table: Table) -> pd.Series:
    """Return the case ids exactly as they are spelt, so that 7, 007 and 7.0 are three cases."""
    ids, header, notes = table.cells["case"], shown(table.roles.get("case")), table.notes
    table.refuse(~table.filled("case"), f"has no case in {header}. Fill it in or remove the row.")
    dotted = ids.filter(pc.match_substring(ids, ".")).unique()
    if len(rounded := dotted.filter(matches(dotted, r"^\d\.\d+E\+\d+$"))):
        finding = f"Case ids such as {shown(rounded[0])} look rounded by a spreadsheet, which merges cases."
        notes.warn(f"{finding} Export them as text.")
    whole = pc.utf8_slice_codeunits(dotted.filter(pc.ends_with(dotted, ".0")), 0, -2)
    if len(whole) and len(twins := ids.filter(pc.is_in(ids, whole)).unique()):
        finding = f"Spelt both like {shown(twins[0])} and with '.0', and kept apart"
        notes.count(finding, len(twins), "case id", "If they are one case, spell them alike.", warn=True)
    return pd.Series(ids, dtype="str")


def activities(table: Table) -> pd.Series:
    names = _names(table.cells["activity"], clean_name, "activities", table.notes)
    table.refuse(names.isna(), f"has no activity in {shown(table.roles['activity'])}. Fill it in or remove the row.")
    return names


def resources(table: Table) -> pd.Series:
    if not table.has("resource"):
        return pd.Series(pa.nulls(len(table), TEXT), dtype="str")
    return _names(table.cells["resource"], resource_key, "resources", table.notes)


def refuse_titles(table: Table) -> None:
    """Refuse titles or ids as activities, since nothing can be learnt from them and discovery would take hours."""
    if not is_free_text(table.cells["activity"], table.cells["case"]):
        return None
    names = table.cells["activity"].unique()
    complaint = (
        f"{shown(table.roles['activity'])} has {counted(len(names), 'activity')}, such as {shown(names[0])}, and "
        "nearly every one occurs in one case only, as titles and ids do."
    )
    if (table.options.activity_column or not table.has_flags) and len(names) <= _MOST_TITLES_IF_ASKED:
        return table.notes.warn(complaint)
    is_list = len(table.cells["case"].unique()) == len(table)
    otherwise = ", or give --shape cases if each row is a whole case" if is_list else ""
    remedy = f"Name the column of the steps with --activity-column{otherwise}."
    raise InputError(f"{complaint} {remedy if table.has_flags else 'Give the steps of the process as activities.'}")


def _names(cells: pa.Array, clean: Callable[[str], str], kind: str, notes: Notes) -> pd.Series:
    """Merge the spellings that differ only in white space into the most frequent one. An empty cell is missing."""
    encoded = cells.dictionary_encode()
    counts = np.bincount(encoded.indices.to_numpy()).tolist()
    spellings = [clean(name) for name in encoded.dictionary.to_pylist()]
    usual = {activity_key(name): name for _, name in sorted(zip(counts, spellings, strict=True))}
    finding = f"Merged with {kind} that differ only in spacing or a final '.0'"
    notes.count(finding, len(spellings) - len(usual), "spelling")
    alike: dict[str, list[str]] = {}
    for name in filter(None, usual.values()):
        alike.setdefault(loose_key(name), []).append(name)
    if twins := [names for names in alike.values() if len(names) > 1]:
        more = f", and {counted(len(twins) - 1, 'such set')} more" if twins[1:] else ""
        finding = f"Some {kind} differ only in letter case or punctuation, and are kept apart"
        notes.warn(f"{finding}: {some(twins[0])}{more}. If they are the same, spell them alike.")
    names = pa.array([usual[activity_key(name)] or None for name in spellings], TEXT)
    return pd.Series(names.take(encoded.indices), dtype="str")
