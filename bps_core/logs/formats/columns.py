"""Finding out which column of a table means what."""

from bps_core.base.errors import InputError, shown, some, suggest
from bps_core.base.names import loose_key
from bps_core.logs.events import COLUMNS
from bps_core.logs.formats.headers import SAMPLE_ROWS, USUAL, named
from bps_core.logs.formats.lifecycle import looks_like_lifecycle
from bps_core.logs.formats.table import Notes, Table, matching
from bps_core.logs.options import ReadOptions

_XES = ["caseconceptname", "conceptname", "orgresource", "timetimestamp"]


def with_roles(table: Table, options: ReadOptions, notes: Notes) -> Table:
    own = table.headers[: len(COLUMNS)] == COLUMNS
    for role in USUAL:
        if name := named(role, options):
            if not (found := matching([name], table.all)):
                raise InputError(f"--{role}-column: there is no column {shown(name)}. {suggest(name, table.all)}")
            table = table.giving(role, found[0])
    for role, usual in USUAL.items():
        if named(role, options) is None:
            keys = sorted(usual, key=lambda key: table.kind == "xes" and key not in _XES)
            free = [
                each
                for key in keys
                for each in table.further
                if loose_key(each) == key and (not own or each in COLUMNS)
            ]
            if free:
                table = table.giving(role, free[0])
    if not table.columns.keys() & {"start", "lifecycle"} and options.lifecycle_column is None and table.kind != "xes":
        for header in table.further:
            if looks_like_lifecycle(table.text(header)[:SAMPLE_ROWS].to_pylist()):
                return table.giving("lifecycle", header)
    return table


def require_columns(table: Table, *roles: str) -> None:
    for role in roles:
        if role not in table.columns:
            among = some(filter(None, table.headers), 20)
            raise InputError(f"no {role} column among {among}. Name it with --{role}-column.")
