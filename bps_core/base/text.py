"""Text from bytes, however an editor or a spreadsheet saved them."""

import codecs
import logging
import re

from bps_core.base.errors import InputError, naming, shown

logger = logging.getLogger(__name__)

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_WESTERN = "cp1252"
_ALPHABETS = [f"cp{number}" for number in range(1250, 1258)]
_CODE_PAGES = [*_ALPHABETS, "cp850", "cp866", "cp874", "cp932", "cp949", "cp950", "gb18030", "euc_jp", "koi8_r"]
_CODE_PAGES += ["mac_roman"]
_WORD_OF_AN_ALPHABET = re.compile(rb"[\xc0-\xdf]?[\xe0-\xff]+")  # a capital and small letters, as in Cyrillic
# What Western European text holds outside ASCII. Other code pages, read as this one, soon show something else.
_WESTERN_SIGNS = re.compile("[\x00-\x7fÀ-ÖØ-öø-ÿŒœŠšŽž€£§°ºª«»¿¡©®\u00a0\u2013\u2014\u2018\u2019“”„…•]*")
_STRAY = re.compile("[\udc80-\udcff]")  # what `surrogateescape` makes of a byte that is not UTF-8
_SAMPLE = _PIECE = 1 << 16


def decode(data: bytes, name: str) -> str:
    """Without a byte-order mark. An encoding that had to be guessed is warned of; `name` names the file."""
    with naming(name):
        content, guess = as_utf8(data)
    if guess:
        logger.warning("%s: %s If that is wrong, save it as UTF-8.", name, guess)
    return content.decode()


def as_utf8(data: bytes, named: str | None = None, declared: str | None = None) -> tuple[bytes, str | None]:
    """Without a byte-order mark, and a sentence on what had to be guessed, if anything.

    What a file `declared` counts only if it is not Unicode: editors save a file anew and leave its declaration.
    """
    encoding = marked_encoding(data) or named
    if encoding in (None, "utf-8") and _is_utf8(data):
        return data.removeprefix(codecs.BOM_UTF8), None
    guessing = encoding is None and (declared is None or declared.lower().startswith("utf"))
    if guessing and _is_mostly_utf8(data):
        text = data.decode("utf-8", "surrogateescape")
        stray = _STRAY.search(text)
        text = _STRAY.sub(lambda found: bytes([ord(found[0]) & 0xFF]).decode(_WESTERN, "replace"), text)
        word = foreign_word(text, stray.start() if stray else 0)
        return text.encode(), f"Some bytes are not UTF-8, and are read as {_WESTERN}, as in {shown(word)}."
    encoding = guess_code_page(data) if guessing else encoding or str(declared)
    try:
        text = data.decode(encoding).lstrip("\ufeff")
        guess = f"It is not UTF-8, and is read as {encoding}, as in {shown(foreign_word(text))}." if guessing else None
        return text.encode(), guess
    except LookupError:
        raise InputError(f"{shown(encoding)} is not an encoding. Name one such as utf-8 or cp1252.") from None
    except ValueError as error:
        raise InputError(f"not text in {encoding} ({error}). Save it as UTF-8.") from None


def _is_utf8(data: bytes) -> bool:
    if data.isascii():
        return True
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for begin in range(0, len(data), _PIECE):  # the text of a whole log would take up to four times its size
            decoder.decode(data[begin : begin + _PIECE], final=begin + _PIECE >= len(data))
    except UnicodeError:
        return False
    return True


def _is_mostly_utf8(data: bytes) -> bool:
    """In a code page, far fewer signs happen to be valid UTF-8 than not."""
    text = _foreign_part(data).decode("utf-8", "surrogateescape")
    stray = len(_STRAY.findall(text))
    return len(re.findall(r"[^\x00-\x7f]", text)) - stray >= 2 * stray


def _foreign_part(data: bytes) -> bytes:
    first = re.search(rb"[\x80-\xff]", data)
    begin = max(data.rfind(b"\n", 0, first.start()) + 1, first.start() - _SAMPLE) if first else 0
    return data[begin : begin + 16 * _SAMPLE]


def marked_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark declares, or that the places of zero bytes give away."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:_SAMPLE]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 10 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def guess_code_page(data: bytes) -> str:
    """For text that is not Unicode. The words that are not ASCII are all the evidence there is."""
    fields = re.split(rb"[\r\n,;\t\"]", _foreign_part(data))
    evidence = b" ".join(field for field in dict.fromkeys(fields[:-1] or fields) if not field.isascii())[:_SAMPLE]
    western = evidence.decode(_WESTERN, "replace")
    if _WESTERN_SIGNS.fullmatch(western) and not re.search("[À-ÿ]{4}", western):
        return _WESTERN
    from charset_normalizer import from_bytes

    alphabetic = all(map(_WORD_OF_AN_ALPHABET.fullmatch, re.findall(rb"[\x80-\xff]+", evidence)))
    best = from_bytes(evidence, cp_isolation=_ALPHABETS if alphabetic else _CODE_PAGES).best()
    if best is None and "\ufffd" in western:
        raise InputError("not text in a known encoding. Save it as UTF-8.")
    return best.encoding if best else _WESTERN


def foreign_word(text: str, begin: int = 0) -> str:
    """The first word that is not ASCII, from which a user can tell whether the encoding is right."""
    sign = re.compile(r"[^\x00-\x7f]").search(text, begin)
    nearby = text[max(sign.start() - 20, 0) : sign.end() + 20] if sign else ""
    return next((word for word in re.split(r'[\s,;|"<>]', nearby) if not word.isascii()), "")
