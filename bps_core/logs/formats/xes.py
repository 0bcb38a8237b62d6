"""Reads an XES file as a table with one row for each XES event."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from xml2arrow import XmlToArrowParser
from xml2arrow.exceptions import Xml2ArrowError

from bps_core.base.compiled import Array
from bps_core.base.errors import InputError, shown
from bps_core.base.markup import first_tag, xml_as_utf8
from bps_core.base.memory import require_memory
from bps_core.base.names import loose_key
from bps_core.logs.formats.headers import XES_KEYS, known_headers
from bps_core.logs.formats.table import COLUMNS, TEXT, Notes, Table, as_text, distinct, with_nulls
from bps_core.logs.options import ReadOptions

MOST_KEYS = 100_000

_CASE = "case:concept:name"
_ESCAPE = "attribute:"  # written before the name of an attribute that would be taken for something else
_TEXTS, _NUMBERS, _TRUTHS = 1, 2, 4
_TYPES = {"string": _TEXTS, "date": _TEXTS, "id": _TEXTS, "int": _NUMBERS, "float": _NUMBERS, "boolean": _TRUTHS}
_OWNERS = ["/log/trace/event", "/log/event", "/log/trace"]  # an event outside any trace may name its own case
_PLACES = 1 << 32  # within a trace; an event's number is its trace's times this, plus its place
_BYTES_A_CELL = 24  # of memory, in the table and then in the frame
_LARGEST_EXACT = 1e15
_MOST_CODES = 100
_AGAIN = "Export the log again."


def read_xes(content: bytes, options: ReadOptions, notes: Notes) -> Table:
    """Read the events. A trace's attributes get the prefix `case:`, and the log's global defaults are not used.

    An attribute has the type that all its values are declared with. If they differ, its contents decide.
    """
    content, guess = xml_as_utf8(content, options.encoding)
    if guess:
        notes.warn(f"{guess} If that is wrong, give --encoding.")
    *of_events, of_traces = _attributes(content)
    events, traces = (np.sort(pd.unique(rows["owner"].to_numpy())) for rows in (pa.concat_tables(of_events), of_traces))
    columns, types = {}, {}
    for key, cells, declared in _columns(pa.concat_tables(of_events), events):
        columns[key], types[key] = cells, declared
    inherited = {f"case:{key}": (cells, declared) for key, cells, declared in _columns(of_traces, traces)}
    if len(traces):
        inherited[_CASE] = _case_names(inherited.get(_CASE, [as_text([""] * len(traces))])[0], notes), _TEXTS
    require_memory(_BYTES_A_CELL * len(events) * len(inherited), "reading it", "Export it with fewer attributes.")
    trace = pc.index_in(events - events % _PLACES, pa.array(traces))
    notes.count("Skipped, for want of events", len(traces) - len(trace.drop_null().unique()), "trace", warn=True)
    for key, (cells, declared) in inherited.items():
        columns[key], types[key] = pc.coalesce(cells.take(trace), columns.get(key, "")), declared
    numbers = {key: _as_numbers(columns[key]) for key, declared in types.items() if declared == _NUMBERS}
    texts = [key for key, declared in types.items() if declared in (_TEXTS, _TRUTHS)]
    typed = frozenset(key for key in texts if numbers or loose_key(key) in XES_KEYS or not _are_amounts(columns[key]))
    return Table(list(columns), columns | numbers, np.arange(len(events)) + 1, "xes", typed=typed)


def key_for(name: str) -> str:
    """Return the key under which to write an attribute, so that it is read back as itself."""
    mistaken = name.startswith(("case:", _ESCAPE)) or loose_key(name) in known_headers(ReadOptions())
    return _ESCAPE + name if mistaken else name


def with_plain_names(table: Table) -> Table:
    """Take the prefixes off the attributes. A trace's attribute keeps its `case:` if another column has its name."""

    def plain(key: str) -> str:
        name = key.removeprefix(_ESCAPE if key.startswith(_ESCAPE) else "case:")
        return key if key.startswith("case:") and (name in table.headers or name in COLUMNS) else name

    names = dict(zip(table.free, distinct(map(plain, table.free)), strict=True))
    typed = frozenset(name for key, name in names.items() if key in table.typed)
    return replace(table, columns={names[key]: table.columns[key] for key in names}, used=frozenset(), typed=typed)


def _as_numbers(cells: pa.Array) -> pa.Array:
    """Convert a column that is declared as numbers to floats. Whole numbers too long for a float stay text."""
    with suppress(pa.ArrowInvalid):
        numbers = with_nulls(cells).cast(pa.float64())
        large = cells.filter(pc.greater_equal(pc.abs(numbers), _LARGEST_EXACT))
        if not pc.any(pc.utf8_is_decimal(pc.utf8_ltrim(large, "+-"))).as_py():
            return numbers
    return cells


def _are_amounts(cells: pa.Array) -> bool:
    """Tell whether strings are amounts from an exporter that types no numbers. Codes are few, or of one length."""
    if not pc.any(pc.utf8_is_decimal(pc.utf8_slice_codeunits(cells[:_MOST_CODES], 0, 1))).as_py():
        return False
    words = with_nulls(cells).unique().drop_null()
    return len(words) > _MOST_CODES and len(pc.binary_length(words).unique()) > 2


@cache
def _parser() -> XmlToArrowParser:
    """Build a parser that gives a row for each attribute, with its key and value in the two columns of its type."""
    tables: list[dict[str, object]] = [{"name": "log", "xml_path": "/log", "levels": ["child"], "fields": []}]
    for owner in _OWNERS:
        names = [f"/{tag}/@{part}" for tag in _TYPES for part in ("key", "value")]
        fields = [{"name": name, "xml_path": owner + name, "data_type": "Utf8", "nullable": True} for name in names]
        levels = ["child", "place", "attribute"][: owner.count("/")]
        tables.append({"name": owner, "xml_path": owner, "levels": levels, "fields": fields})
    with TemporaryDirectory() as folder:
        (settings := Path(folder, "xes.yaml")).write_bytes(json.dumps({"tables": tables}).encode())
        return XmlToArrowParser(settings)


def _attributes(content: bytes) -> list[pa.Table]:
    """Return a table for each of the `_OWNERS`, with the `owner`, `key`, `value` and `type` of each attribute."""
    if (root := first_tag(content)).rpartition(b":")[2] != b"log":
        raise InputError(f"it is XML, but {shown(root.decode())} and not an XES log. Export it as XES or CSV.")
    if not re.search(rb"</%s\s*>" % re.escape(root), content[-10_000:]):  # the parser lets that pass
        raise InputError(f"not well-formed XML (it lacks its end, </log>). {_AGAIN}")
    kinds = {"owner": pa.int64(), "key": TEXT, "value": TEXT, "type": pa.int8()}
    found = {owner: [pa.schema(kinds).empty_table()] for owner in _OWNERS}
    try:
        for owner, rows in _parser().parse_batches(content, max_rows_per_batch=1 << 16):
            keys, values = ([rows[f"/{tag}/@{part}"] for tag in _TYPES] for part in ("key", "value"))
            number = _PLACES * rows["<child>"].to_numpy().astype(np.int64)
            number += rows["<place>"].to_numpy() if owner == _OWNERS[0] else 0
            declared = sum(
                np.int8(bit) * np.asarray(key.is_valid()) for key, bit in zip(keys, _TYPES.values(), strict=True)
            )
            key, value = (
                pc.coalesce(*[cells for cells in part if cells.null_count < len(rows)] or part).cast(TEXT)
                for part in (keys, values)
            )
            found[owner].append(pa.table([number, key, as_text(value), declared], list(kinds)))
    except Xml2ArrowError as error:
        raise InputError(f"not well-formed XML ({error}). {_AGAIN}") from error
    return [pa.concat_tables(parts) for parts in found.values()]


def _columns(attributes: pa.Table, owners: Array) -> Iterator[tuple[str, pa.Array, int]]:
    """Yield each key, its value for each owner, and the bits of its types. Of a repeated key, the last counts."""
    keys = attributes["key"].dictionary_encode().combine_chunks()
    if (count := len(keys.dictionary)) > MOST_KEYS:
        raise InputError(f"it has over {MOST_KEYS:,} different attributes. Export it with fewer.")
    require_memory(_BYTES_A_CELL * len(owners) * count, "reading it", "Export it with fewer attributes.")
    code = keys.indices.fill_null(count).to_numpy().astype(np.min_scalar_type(count))
    owner, types = np.searchsorted(owners, attributes["owner"].to_numpy()), attributes["type"].to_numpy()
    values = pa.concat_arrays([*attributes["value"].chunks, as_text([""])])  # the last is for owners without a value
    groups = np.split(np.argsort(code, kind="stable"), np.bincount(code).cumsum())
    for key, rows in zip(keys.dictionary.to_pylist(), groups, strict=False):
        source = np.full(len(owners), len(values) - 1)
        source[owner[rows]] = rows
        cells, declared = values.take(source), np.bitwise_or.reduce(types[rows])
        if declared == _TRUTHS:  # XML Schema also allows 1 and 0
            cells = pc.replace_substring(pc.replace_substring(pc.utf8_lower(cells), "1", "true"), "0", "false")
        yield key, cells, int(declared)


def _case_names(names: pa.Array, notes: Notes) -> pa.Array:
    """Make every trace a case of its own, whatever its name."""
    ids = pd.Series(names, dtype="str")
    if not (unclear := ids.duplicated() | (ids == "")).any():
        return names
    notes.count("Numbered, for want of a name of their own", unclear, "trace", warn=True)
    return as_text(ids.mask(unclear, ids + " (trace " + (ids.index + 1).astype("str") + ")").tolist())
