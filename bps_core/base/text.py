"""Decodes text, however an editor or a spreadsheet saved it."""

import codecs
import logging
import re

from bps_core.base.errors import InputError, naming, shown

logger = logging.getLogger(__name__)

_CODE_PAGES = [*(f"cp{number}" for number in (*range(1250, 1258), 874, 932, 949)), "gb18030", "big5", "mac-roman"]
_SAMPLE = 1 << 16


def decode(data: bytes, name: str) -> str:
    """Return a file's text, and warn if its encoding had to be guessed. `name` names the file."""
    with naming(name):
        content, guess = as_utf8(data)
    if guess:
        logger.warning("%s: %s If that is wrong, save it as UTF-8.", name, guess)
    return content.decode()


def as_utf8(data: bytes, named: str | None = None, declared: str | None = None) -> tuple[bytes, str | None]:
    """Convert to UTF-8 without a byte-order mark. Also return a sentence on the encoding, if it had to be guessed.

    What a file `declared` counts only if it is not Unicode, since editors save a file anew and leave its declaration.
    """
    is_marked = data.startswith((codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) or data[:8].count(0) > 1
    encoding = _detected(data[:_SAMPLE]) if is_marked else named
    if encoding is None and data.isascii():
        return data, None
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"{shown(encoding)} is not an encoding. Name one such as utf-8 or cp1252.") from None
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"not text in {encoding} ({error}). Save it as UTF-8.") from None
        cells = re.split(rb'[\r\n,;\t"<>]', data[max(error.start - 100, 0) : error.start + _SAMPLE])
        foreign = [cell for cell in dict.fromkeys(cells) if not cell.isascii()]  # ASCII would drown the evidence
        encoding = declared or _detected(b" ".join(foreign), _CODE_PAGES)
        content = as_utf8(data, encoding)[0]
        guess = f"It is not UTF-8, and is read as {encoding}, as in {shown(foreign[0].decode(encoding, 'ignore'))}."
        return content, None if declared else guess
    return text.lstrip("\ufeff").encode() if encoding else data, None


def _detected(sample: bytes, candidates: list[str] | None = None) -> str:
    import chardet

    return chardet.detect(sample, include_encodings=candidates)["encoding"] or "utf-8"
