"""Text from bytes, however an editor or a spreadsheet saved them."""

import codecs
import logging
import re

from bps_core.errors import InputError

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
_CODE_PAGES = [f"cp{number}" for number in (*range(1250, 1258), 850, 866, 874, 932, 949, 950)]
_CODE_PAGES += ["gb18030", "euc_jp", "koi8_r", "mac_roman"]
# What Western European text holds outside ASCII. Other code pages, read as this one, soon show something else.
_WESTERN_SIGNS = re.compile("[\x00-\x7fÀ-ÖØ-öø-ÿŒœŠšŽž€£§°ºª«»¿¡©®\u00a0\u2013\u2014\u2018\u2019“”„…•]*")
_SAMPLE = 1 << 16


def decode(data: bytes, name: str) -> str:
    """Without a byte-order mark. An encoding that had to be guessed is warned of; `name` names the file."""
    encoding = marked_encoding(data)
    try:
        return data.decode(encoding or "utf-8").lstrip("\ufeff")
    except UnicodeError as error:
        if encoding:
            raise InputError(f"{name}: it begins as {encoding} but is damaged ({error}). Save it as UTF-8.") from None
    try:
        encoding = guess_code_page(data)
        text = data.decode(encoding)
    except (InputError, UnicodeError):
        raise InputError(f"{name}: not text in a known encoding. Save it as UTF-8.") from None
    logger.warning(
        "%s: not UTF-8, so read as %s, as in '%s'. If that is wrong, save it as UTF-8.",
        name,
        encoding,
        foreign_word(text),
    )
    return text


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
    first = re.search(rb"[\x80-\xff]", data)
    begin = data.rfind(b"\n", 0, first.start()) + 1 if first else 0
    fields = re.split(rb"[\r\n,;\t\"]", data[begin : begin + 16 * _SAMPLE])
    evidence = b" ".join(field for field in dict.fromkeys(fields[:-1] or fields) if not field.isascii())[:_SAMPLE]
    western = evidence.decode(_WESTERN, "replace")
    if _WESTERN_SIGNS.fullmatch(western) and not re.search("[À-ÿ]{4}", western):
        return _WESTERN
    from charset_normalizer import from_bytes

    best = from_bytes(evidence, cp_isolation=_CODE_PAGES).best()
    if best is None and "\ufffd" in western:
        raise InputError("not text in a known encoding. Save it as UTF-8, or name its encoding with --encoding.")
    return best.encoding if best else _WESTERN


def foreign_word(text: str) -> str:
    """The first word that is not ASCII, from which a user can tell whether the encoding is right."""
    sign = re.search(r"[^\x00-\x7f]", text)
    nearby = text[max(sign.start() - 20, 0) : sign.end() + 20] if sign else ""
    return next((word for word in re.split(r'[\s,;|"<>]', nearby) if not word.isascii()), "")
