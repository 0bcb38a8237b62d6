"""Opens a file of any format as a table."""

from dataclasses import replace
from pathlib import Path

from bps_core.base.errors import InputError, naming
from bps_core.base.files import read_bytes
from bps_core.base.markup import is_xml
from bps_core.logs.formats.parquet import read_parquet
from bps_core.logs.formats.rows import read_delimited, read_workbook
from bps_core.logs.formats.table import Notes, Table
from bps_core.logs.formats.unpack import MOST_LOG_BYTES, is_workbook, unpacked
from bps_core.logs.formats.xes import read_xes
from bps_core.logs.options import ReadOptions

_OTHER_FORMATS = {b"\xd0\xcf\x11\xe0": "an old or protected Excel workbook", b"%PDF": "a PDF", b"SQLite": "a database"}


def open_table(path: Path, options: ReadOptions) -> Table:
    """Read a file into a table whose columns have no roles yet. The content tells the format, whatever the name."""
    content, notes = read_bytes(path, MOST_LOG_BYTES), Notes()
    with naming(path):
        content = unpacked(content)
        for signature, kind in _OTHER_FORMATS.items():
            if content.startswith(signature):
                raise InputError(f"it is {kind}. Save it as CSV, xlsx, Parquet or XES.")
        if is_workbook(content):
            read = read_workbook
        else:
            read = read_parquet if content.startswith(b"PAR1") else read_xes if is_xml(content) else read_delimited
        return replace(read(content, options, notes), path=path, options=options, notes=notes)
