"""From a file of any format to a table."""

from dataclasses import replace
from pathlib import Path

from bps_core.base.errors import InputError, naming
from bps_core.base.files import read_bytes
from bps_core.base.markup import is_xml
from bps_core.base.memory import require_memory
from bps_core.logs.formats.delimited import read_delimited
from bps_core.logs.formats.parquet import read_parquet
from bps_core.logs.formats.table import Notes, Table
from bps_core.logs.formats.unpack import MOST_LOG_BYTES, is_workbook, unpacked
from bps_core.logs.formats.workbook import read_workbook
from bps_core.logs.formats.xes import read_xes
from bps_core.logs.options import ReadOptions

_CSV_GROWTH = 4  # the memory that reading takes beside the text, in multiples of it
_OTHER_FORMATS = {b"\xd0\xcf\x11\xe0": "an old or protected Excel workbook", b"%PDF": "a PDF", b"SQLite": "a database"}


def open_table(path: Path, options: ReadOptions, notes: Notes) -> Table:
    """What a file holds tells its format, whatever its name. No column has a role yet."""
    content = read_bytes(path, MOST_LOG_BYTES)
    with naming(path):
        content = unpacked(content)
        for mark, kind in _OTHER_FORMATS.items():
            if content.startswith(mark):
                raise InputError(f"it is {kind}. Save it as CSV, xlsx, Parquet or XES.")
        if is_workbook(content):
            read = read_workbook
        else:
            read = read_parquet if content.startswith(b"PAR1") else read_xes if is_xml(content) else read_delimited
        if read is read_delimited:
            require_memory(_CSV_GROWTH * len(content), "reading it", "Give a part of the log, or use a larger machine.")
        return replace(read(content, options, notes), path=path)
