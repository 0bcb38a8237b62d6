"""XES files as tables with one row per XES event."""

import io
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa
from lxml import etree

from bps_core.base.errors import InputError, counted, shown
from bps_core.base.markup import SAFELY, tag_of, well_formed, xml_as_utf8
from bps_core.base.names import loose_key
from bps_core.logs.events import COLUMNS
from bps_core.logs.formats.headers import wanted_keys
from bps_core.logs.formats.table import TEXT, Notes, Table, as_text, distinct
from bps_core.logs.options import ReadOptions

_CASE = "case:concept:name"
_ESCAPE = "attribute:"  # written before the name of an attribute that would be taken for something else
_EVENTS_AT_ONCE = 20_000

Attributes = dict[str, str]


def read_xes(content: bytes, options: ReadOptions, notes: Notes) -> Table:
    """A trace's attributes get the prefix `case:`. The defaults that a log declares as global are not used."""
    content, guess = xml_as_utf8(content, options.encoding)
    notes.warn_of_encoding(guess)
    headers: dict[str, None] = {}
    batches: list[tuple[int, dict[str, pa.Array]]] = []
    lines: list[int] = []
    with well_formed("Export the log again."):
        for events in _events(content, lines, notes):
            keys = dict.fromkeys(key for event in events for key in event if key and event[key] is not None)
            headers |= keys
            batches.append((len(events), {key: pa.array([each.get(key) for each in events], TEXT) for key in keys}))
    columns = {
        key: as_text(pa.chunked_array([batch.get(key, pa.nulls(size, TEXT)) for size, batch in batches], TEXT))
        for key in headers
    }
    return Table(list(headers), columns, np.array(lines, np.int64), "xes")


def key_for(name: str) -> str:
    """The key under which an attribute is read back as itself."""
    mistaken = name.startswith(("case:", _ESCAPE)) or loose_key(name) in wanted_keys(ReadOptions())
    return _ESCAPE + name if mistaken else name


def with_own_names(table: Table) -> Table:
    """A trace's attribute keeps its prefix only where another column has the same name."""

    def own(key: str) -> str:
        name = key.removeprefix(_ESCAPE if key.startswith(_ESCAPE) else "case:")
        return key if key.startswith("case:") and (name in table.headers or name in COLUMNS) else name

    names = distinct(map(own, table.further))
    further = {name: table.all[key] for name, key in zip(names, table.further, strict=True)}
    return replace(table, all=further, used=frozenset())


def _events(content: bytes, lines: list[int], notes: Notes) -> Iterator[list[Attributes]]:
    """In batches, noting each one's line. Every trace is a case of its own, whatever its name."""
    events: list[Attributes] = []
    names: Counter[str] = Counter()
    renamed = empty = 0
    parser = etree.iterparse(io.BytesIO(content), tag="{*}trace", **SAFELY)
    for number, (_, trace) in enumerate(parser, start=1):
        case = {f"case:{key}": value for key, value in _attributes(trace).items() if key}
        name = (case.get(_CASE) or "").strip()
        names[name] += 1
        members = list(trace.iterchildren("{*}event"))
        own = [_attributes(event) for event in members]
        if names[name] > 1 or not name:
            case[_CASE] = f"{name} (trace {number})".strip()
            renamed += 1
        events += [each | case for each in own]
        lines += [event.sourceline for event in members]
        empty += not members
        trace.clear()
        if len(events) >= _EVENTS_AT_ONCE:
            yield events
            events = []
    if tag_of(parser.root) != "log":
        raise InputError(f"it is XML, but {shown(tag_of(parser.root))} and not an XES log. Export it as XES or CSV.")
    loose = list(parser.root.iterchildren("{*}event"))
    lines += [event.sourceline for event in loose]
    yield events + [_attributes(event) for event in loose]
    if renamed:
        notes.warn(f"Numbered, for want of a name of their own: {counted(renamed, 'trace')}.")
    if empty:
        notes.warn(f"Skipped, for want of events: {counted(empty, 'trace')}.")


def _attributes(element: etree._Element) -> Attributes:
    return {child.get("key"): child.get("value") for child in element}
