"""Makes attributes of the columns that have no role, and of a second table with a row for each case."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bps_core.base.compiled import Array
from bps_core.base.errors import InputError, counted, naming, shown, some, suggest
from bps_core.logs.formats.columns import candidates
from bps_core.logs.formats.opening import open_table
from bps_core.logs.formats.spellings import MISSING
from bps_core.logs.formats.table import COLUMNS, TEXT, Table, codes, distinct, matches, matching, unique, with_nulls
from bps_core.logs.options import ReadOptions
from bps_core.logs.sources import fetch

# A leading zero, or more digits than a float holds, makes a code and not a number.
_NUMBER = r"^[-+]?((0|[1-9]\d{0,14})(\.\d*)?|\.\d+)([eE][-+]?\d{1,3})?$"
_WITH_DECIMAL_COMMA = r"^[-+]?(0|[1-9]\d{0,14}|[1-9]\d{0,2}(\.\d{3})+)(,\d+)?$"
_WITH_THOUSANDS = r"^[-+]?(0|[1-9]\d{0,2}(,\d{3})*)(\.\d+)?$"
_SPACES, _CURRENCIES = " \u00a0\u202f", "$€£¥"
_FIRST_CELLS = 100  # so few show for most text that it is not numbers


def attributes_of(table: Table) -> dict[str, pd.Series]:
    """Return the free columns, as floats or as text. One that is named like a column of every log gets a number."""
    declined = [name for name in COLUMNS if table.options.column(name.split("_")[0]) == ""]
    left_out = [*declined, *matching(table.options.ignore_attributes, table.free)]
    kept = [name for name in table.free if name not in left_out and not name.startswith("Unnamed: ")]  # pandas' index
    values = (_values(table.columns[header], header in table.typed) for header in kept)
    return dict(zip(distinct(kept, taken=COLUMNS), values, strict=True))


def check_attribute_names(table: Table, headers: Collection[str]) -> None:
    """Refuse an `--attribute` or `--ignore-attribute` that names none of the headers, or both naming the same."""
    options = table.options
    for flag, names in (("--attribute", options.attributes), ("--ignore-attribute", options.ignore_attributes)):
        for name in names:
            if not matching([name], headers):
                raise InputError(f"{flag}: there is no attribute {shown(name)}. {suggest(name, headers)}")
    ignored = matching(options.ignore_attributes, headers)
    if both := [name for name in matching(options.attributes, headers) if name in ignored]:
        raise InputError(f"--attribute and --ignore-attribute both name {some(both)}. Give one of them.")
    if ignored:
        table.notes.tell(f"Left out as asked: {some(ignored)}.")


def _values(cells: pa.Array, is_text: bool) -> pd.Series:
    if cells.type != TEXT:
        return pd.Series(cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False))
    firsts = [cell for cell in unique(cells[:_FIRST_CELLS]) if cell.lower() not in MISSING]
    if not is_text and not "".join(firsts).strip(f"0123456789+-.,eE{_SPACES}{_CURRENCIES}"):
        encoded = cells.dictionary_encode()
        if (numbers := _numbers(encoded.dictionary)) is not None:
            return pd.Series(numbers[encoded.indices.to_numpy()])
    is_ascii = np.frombuffer(cells.buffers()[2] or b"", np.uint8).max(initial=0) < 128
    return pd.Series(with_nulls(cells if is_ascii else pc.utf8_normalize(cells, "NFC")), dtype="str")


def _numbers(cells: pa.Array) -> Array | None:
    """Read the cells as numbers, or return None if any is none. A column of only such as 1,500 is unclear, too."""
    is_given = ~np.asarray(pc.is_in(pc.utf8_lower(cells), pa.array(MISSING, TEXT)))
    text = cells.filter(is_given)
    if not matches(text, _NUMBER).all():  # take away spaces between thousands, and the sign of a single currency
        signs = [sign for sign in _CURRENCIES if pc.any(pc.match_substring(text, sign)).as_py()]
        text = pc.utf8_trim(text, _SPACES + signs[0]) if len(signs) == 1 else text
        is_grouped = matches(text, rf"^[-+]?\d{{1,3}}([{_SPACES}]\d{{3}})+([.,]\d+)?$")
        text = pc.if_else(is_grouped, pc.replace_substring_regex(text, f"[{_SPACES}]", ""), text)
    if not matches(text, _NUMBER).all():
        if (has_decimal_comma := matches(text, _WITH_DECIMAL_COMMA).all()) == matches(text, _WITH_THOUSANDS).all():
            return None
        text = pc.replace_substring(pc.replace_substring(text, "." if has_decimal_comma else ",", ""), ",", ".")
    numbers = np.full(len(cells), np.nan)
    numbers[is_given] = pc.utf8_ltrim(text, "+").cast(pa.float64()).to_numpy()
    return None if np.isinf(numbers).any() else numbers


def with_cases_table(table: Table) -> Table:
    """Join the columns of `--cases-table` to the table by case id. They are empty for a case that it lacks."""
    if not table.options.cases_table:
        return table
    ids, notes = table.cells["case"], table.notes
    with naming("--cases-table"):
        path = fetch(table.options.cases_table)
        cases = open_table(path, ReadOptions(encoding=table.options.encoding, header="yes"))
        with naming(path):
            cases = _with_case_column(cases, table.roles.get("case", "case"))
            if (rows := pc.index_in(ids, cases.cells["case"])).null_count == len(table):
                example = shown(cases.cells["case"][0])
                fault = f"none of its cases, such as {example}, is in the log, which has {shown(ids[0])}."
                raise InputError(f"{fault} Spell the ids alike.")
    for warning in cases.notes.warnings:
        notes.warn(f"{path}: {warning}")
    headers = dict(zip(distinct(cases.free, taken=table.free), cases.free, strict=True))
    notes.tell(f"Joined from {path.name}: {some(headers, 12)}.")
    if absent := unique(ids.filter(rows.is_null())):
        which = f"{counted(len(absent), 'case')} ({some(absent, 3)})"
        notes.warn(f"Not in {path.name}, and so without its attributes: {which}.")
    columns = {header: table.columns[header] for header in table.free}
    for name, header in headers.items():
        column = cases.columns[header].take(rows)
        columns[name] = column.fill_null("") if column.type == TEXT else column
    typed = table.typed | {name for name, header in headers.items() if header in cases.typed}
    return replace(table, columns=columns, used=frozenset(), typed=typed)


def _with_case_column(cases: Table, header_in_log: str) -> Table:
    """Find the ids in a table of cases, and refuse it if two rows differ for one case."""
    found = matching([header_in_log], cases.free) or candidates(cases, "case") or matching(["id", "key"], cases.free)
    if not found:
        remedy = "Call it as the log does, and name that with --case-column."
        raise InputError(f"no case column among {some(cases.columns, 20)}. {remedy}")
    cases = cases.with_role("case", found[0])
    if not len(cases := cases.keep(cases.filled("case"))) or not cases.free:
        raise InputError("it has no attributes. Give a row for each case, with its id and further columns.")
    rows = pd.DataFrame({header: codes(cases.text(header)) for header in cases.columns})
    differs = rows.duplicated(found[0]) & ~rows.duplicated()
    case = shown(cases.cells["case"][int(differs.argmax())])
    cases.refuse(differs, f"gives the case {case} other values than an earlier row. Keep one row for each case.")
    return cases
