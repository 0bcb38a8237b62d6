"""Tells when two spellings mean the same activity or resource, and keeps a name text in XML."""

import re
import unicodedata
from functools import lru_cache

_UNSEEN = re.compile("\x1b\\[[0-9;]*m|[\u00ad\u200b\ufeff]")  # colour codes, soft hyphens, zero-width spaces
_BREAK = re.compile("(?<! ) *(?:[\x00-\x1f\x7f-\x9f\u2028\u2029] *)+")
_ODD_SPACE = re.compile(r"[^\S ]")
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_XML_ESCAPES = str.maketrans({sign: f"&#{ord(sign)};" for sign in '&<>"\t\r\n'})


def clean_name(name: str) -> str:
    """Put a name on one line, with composed accents and without invisible characters."""
    if not (name.isascii() and name.isprintable()):
        name = _ODD_SPACE.sub(" ", _BREAK.sub(" ", _UNSEEN.sub("", unicodedata.normalize("NFC", name))))
    return name.strip()


@lru_cache(maxsize=10_000)
def loose_key(name: str) -> str:
    """Return a key that ignores letter case, spaces and punctuation, except between digits: 1.12 is not 11.2."""
    folded = unicodedata.normalize("NFKC", name).casefold()
    return re.sub(r"(?<!\d)[\W_]|[\W_](?!\d)", "", folded) or folded.strip()


def activity_key(name: str) -> str:
    """Return a key that ignores white space, since editors break and pad labels."""
    return " ".join(clean_name(name).split())


def resource_key(name: str) -> str:
    """Clean a name, and drop the `.0` that a numeric id gains in a spreadsheet or a data frame."""
    return re.sub(r"^(\d+)\.0+$", r"\1", clean_name(name))


def xml_text(name: str) -> str:
    """Replace the control characters that XML cannot hold, not even escaped."""
    return _NOT_XML.sub(" ", name)


def xml_attribute(name: str) -> str:
    return xml_text(name).translate(_XML_ESCAPES)
