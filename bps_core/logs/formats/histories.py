"""Tables of events that hold more than work, as a process engine's history does, or only statuses."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bps_core.base.compiled import Array
from bps_core.base.errors import counted, shown
from bps_core.logs.formats.columns import has_status_as_activity
from bps_core.logs.formats.table import Notes, Table, mask, matching
from bps_core.logs.options import ReadOptions

_TYPE_HEADERS = ["activitytype", "acttype", "elementtype", "bpmnelementtype", "flownodetype", "nodetype", "type"]
_ID_HEADERS = ["activityid", "actid", "elementid", "flownodeid", "nodeid", "taskdefinitionkey", "taskdefkey"]

_TASK = r"^(user|service|script|manual|send|receive|business_?rule)_?task$|^humantasknode$"
_EVENT = r"(start|end|catch|throw|boundary)_?event|^(boundary|intermediate)|^(start|end)node$"
_STRUCTURE = r"gateway$|^(sequence_?flow|(event_?)?sub_?process|multi_?instance_?body|process|split|join)$"


def only_work(table: Table, options: ReadOptions, notes: Notes) -> Table:
    if table.is_own:
        return table
    if has_status_as_activity(table, options):
        header = shown(table.columns["activity"])
        notes.warn(f"Each {header} is an activity. For another column, give --activity-column.")
        if len(table.cells["case"].unique()) == len(table):
            notes.warn(
                "Each case has one row, as in a list of tickets. Export when each was opened and closed, "
                "or the history of their changes."
            )
    return _without_routing(table, notes)


def _without_routing(table: Table, notes: Notes) -> Table:
    """Gateways and unnamed events do no work, and a subprocess only spans its tasks. An unnamed task goes by its id."""
    unnamed, ids = ~table.filled("activity"), matching(_ID_HEADERS, table.further)
    routing = np.zeros(len(table), bool)
    types = [
        each
        for each in map(table.text, matching(_TYPE_HEADERS, table.further))
        if _like(each, f"{_TASK}|{_EVENT}").any()
    ]
    if types:
        routing = _like(types[0], _STRUCTURE) | (unnamed & _like(types[0], _EVENT))
    elif ids and unnamed.any():
        has_both = table.cells.keys() >= {"start", "end"}
        instant = mask(pc.equal(table.cells["end"], table.cells["start"])) if has_both else True
        routing = unnamed & (instant | _like(table.text(ids[0]), "event|gateway|flow"))
    if ids and (by_id := unnamed & ~routing).any():
        notes.warn(f"Named by {shown(ids[0])}, for want of a name: {table.where(by_id)}.")
        names = pc.if_else(unnamed, table.text(ids[0]), table.cells["activity"])
        table = replace(table, cells=table.cells | {"activity": names})
    if routing.any():
        notes.warn(f"Skipped as gateways, flows, subprocesses or unnamed events: {counted(int(routing.sum()), 'row')}.")
    return table.only(~routing)


def _like(cells: pa.Array, pattern: str) -> Array:
    words = cells.dictionary_encode()
    return mask(pc.match_substring_regex(words.dictionary, pattern, ignore_case=True).take(words.indices))
