"""Undoes compression, and holds a log to the limits on its size."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import PurePosixPath
from typing import Any

from bps_core.base.errors import InputError, some

MOST_LOG_BYTES = 8 << 30
MOST_ROWS = 50_000_000
MOST_SHEET_ROWS = 1 << 20  # Excel's own limit
MOST_GROWTH = 200  # logs grow some 10 to 50 times
ALWAYS_ALLOWED = 256 << 20

_PIECE = 1 << 18  # which fits in a processor's cache
_OPENERS: dict[bytes, Callable[[Any], Any]] = {b"\x1f\x8b": gzip.open, b"\xfd7zXZ\0": lzma.open}
_OPENERS |= {b"BZh%d1AY" % level: bz2.open for level in range(1, 10)}
_ZIP = b"PK\x03\x04"


def unpacked(content: bytes) -> bytes:
    """Return what a gzip, bzip2, xz or zip file holds. A workbook, or anything else, stays as it is."""
    most = _most_from(len(content))
    with _undamaged():
        for _ in range(2):  # a download is often a zip of a gzip
            source = io.BytesIO(content)
            if opener := next((function for mark, function in _OPENERS.items() if content.startswith(mark)), None):
                content = _inflated(opener(source), source, most)
            elif content.startswith(_ZIP) and not is_workbook(content):
                archive = zipfile.ZipFile(source)
                content = _inflated(archive.open(_only_file(archive)), source, most)
    return content


def is_workbook(content: bytes) -> bool:
    with _undamaged():
        return content.startswith(_ZIP) and "[Content_Types].xml" in zipfile.ZipFile(io.BytesIO(content)).namelist()


def parts_of(content: bytes) -> Iterator[bytes]:
    """Yield the files in a zip archive, unless together they are too large."""
    with _undamaged():
        archive = zipfile.ZipFile(io.BytesIO(content))
        refuse_growth(sum(part.file_size for part in archive.infolist()), _most_from(len(content)))
        for part in archive.infolist():
            yield archive.open(part).read(part.file_size)


def refuse_growth(size: int, most: int = MOST_LOG_BYTES) -> None:
    if size > most:
        raise InputError(
            f"it unpacks to over {most >> 20:,} MiB, the limit for a file of its size. "
            "If it really is a log, give it uncompressed, or give a part of it."
        )


def refuse_rows(count: int) -> None:
    if count > MOST_ROWS:
        raise InputError(f"it has over {MOST_ROWS:,} rows. Give a part of it.")


def _most_from(size: int) -> int:
    return min(max(MOST_GROWTH * size, ALWAYS_ALLOWED), MOST_LOG_BYTES)


def _inflated(file: Any, source: io.BytesIO, most: int) -> bytes:
    """Unpack a file, and stop as soon as it has grown too much for the part of the source that is used up."""
    content = io.BytesIO()
    while content.write(file.read(_PIECE)):
        refuse_growth(content.tell(), min(most, _most_from(source.tell())))
    return content.getvalue()


def _only_file(archive: zipfile.ZipFile) -> str:
    names = [name for name in archive.namelist() if name[-1:] != "/" and not PurePosixPath(name).name.startswith(".")]
    if len(names) != 1:
        raise InputError(f"the archive holds {some(names) or 'nothing'}. Unpack it, and give the log as CSV or xlsx.")
    return names[0]


@contextmanager
def _undamaged() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise InputError(f"it cannot be unpacked ({error}). Copy or export it again.") from error
