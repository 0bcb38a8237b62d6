"""Attributes, from the columns that have no role and from a second table with a row for each case."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bps_core.base.compiled import Array
from bps_core.base.errors import InputError, counted, naming, shown, some, suggest
from bps_core.logs.events import COLUMNS
from bps_core.logs.formats.columns import candidates
from bps_core.logs.formats.contents import codes
from bps_core.logs.formats.opening import open_table
from bps_core.logs.formats.spellings import MISSING
from bps_core.logs.formats.table import TEXT, Notes, Table, distinct, is_ascii, mask, matching, with_nulls
from bps_core.logs.options import ReadOptions
from bps_core.logs.sources import fetch

# A leading zero, or more digits than a float holds, makes a code and not a number.
_NUMBER = r"^[-+]?((0|[1-9]\d{0,14})(\.\d*)?|\.\d+)([eE][-+]?\d{1,3})?$"
_WITH_DECIMAL_COMMA = r"^[-+]?(0|[1-9]\d{0,14}|[1-9]\d{0,2}(\.\d{3})+)(,\d+)?$"
_WITH_THOUSANDS = r"^[-+]?(0|[1-9]\d{0,2}(,\d{3})*)(\.\d+)?$"
_SPACES, _CURRENCIES = " \u00a0\u202f", "$€£¥"
_FIRST_CELLS = 100  # which show for most text that it is not numbers


def attributes(table: Table, options: ReadOptions) -> dict[str, pd.Series]:
    """Numbers as floats and the rest as text. One that is named like a column of every log gets a number."""
    declined = {name for name in COLUMNS if getattr(options, f"{name.split('_')[0]}_column") == ""}
    ignored = matching(options.ignore_attributes, table.further)
    kept = [header for header in table.further if header not in declined and header not in ignored]
    kept = [header for header in kept if not header.startswith("Unnamed: ")]  # pandas' name for an index
    names = distinct(kept, taken=COLUMNS)
    return {name: _values(table.all[header], header in table.typed) for name, header in zip(names, kept, strict=True)}


def check_names(headers: Collection[str], options: ReadOptions, notes: Notes) -> None:
    for flag, names in (("--attribute", options.attributes), ("--ignore-attribute", options.ignore_attributes)):
        for name in names:
            if not matching([name], headers):
                raise InputError(f"{flag}: there is no attribute {shown(name)}. {suggest(name, headers)}")
    ignored = matching(options.ignore_attributes, headers)
    if both := [name for name in matching(options.attributes, headers) if name in ignored]:
        raise InputError(f"--attribute and --ignore-attribute both name {some(both)}. Give one of them.")
    if ignored:
        notes.tell(f"Left out as asked: {some(ignored)}.")


def _values(cells: pa.Array, typed: bool) -> pd.Series:
    if cells.type != TEXT:
        return pd.Series(cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False))
    if not typed and all(map(_could_be_number, cells[:_FIRST_CELLS].unique().to_pylist())):
        encoded = cells.dictionary_encode()
        if (numbers := _numbers(encoded.dictionary)) is not None:
            return pd.Series(numbers[encoded.indices.to_numpy()])
    if not typed and not is_ascii(cells):
        cells = pc.utf8_normalize(cells, "NFC")
    return pd.Series(with_nulls(cells), dtype="str")


def _could_be_number(word: str) -> bool:
    return not word.strip(f"0123456789+-.,eE{_SPACES}{_CURRENCIES}") or word.lower() in MISSING


def _without_marks(words: pa.Array) -> pa.Array:
    """Without spaces between thousands, and without a currency's sign unless there are several currencies."""
    signs = [sign for sign in _CURRENCIES if pc.any(pc.match_substring(words, sign)).as_py()]
    words = pc.utf8_trim(words, _SPACES + signs[0]) if len(signs) == 1 else words
    grouped = pc.match_substring_regex(words, rf"^[-+]?\d{{1,3}}([{_SPACES}]\d{{3}})+([.,]\d+)?$")
    return pc.if_else(grouped, pc.replace_substring_regex(words, f"[{_SPACES}]", ""), words)


def _numbers(words: pa.Array) -> Array | None:
    """None unless each word is a number or says that there is none. 1,500 alone is unclear, and stays text."""
    given = ~mask(pc.is_in(pc.utf8_lower(words), pa.array(MISSING, TEXT)))
    spelt = words.filter(given)

    def all_like(pattern: str) -> bool:
        return bool(mask(pc.match_substring_regex(spelt, pattern)).all())

    if not all_like(_NUMBER):
        spelt = _without_marks(spelt)
    if not all_like(_NUMBER):
        decimal_comma, thousands = all_like(_WITH_DECIMAL_COMMA), all_like(_WITH_THOUSANDS)
        if decimal_comma == thousands:
            return None
        spelt = pc.replace_substring(pc.replace_substring(spelt, "." if decimal_comma else ",", ""), ",", ".")
    numbers = np.full(len(words), np.nan)
    numbers[given] = pc.utf8_ltrim(spelt, "+").cast(pa.float64()).to_numpy()
    return None if np.isinf(numbers).any() else numbers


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
