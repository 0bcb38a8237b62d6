"""When two spellings mean the same activity or resource, and how a name stays text in other formats."""

import re
import unicodedata
from functools import lru_cache

_UNSEEN = re.compile("\x1b\\[[0-9;]*m|[\u00ad\u200b\ufeff]")  # colour codes, soft hyphens, zero-width spaces
_BREAK = re.compile("(?<! ) *(?:[\x00-\x1f\x7f-\x9f\u2028\u2029] *)+")
_ODD_SPACE = re.compile(r"[^\S ]")
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_XML_ESCAPES = str.maketrans({sign: f"&#{ord(sign)};" for sign in '&<>"\t\r\n'})


def clean_name(name: str) -> str:
    """On one line, with composed accents, and without what nobody can see."""
    if not (name.isascii() and name.isprintable()):
        name = _ODD_SPACE.sub(" ", _BREAK.sub(" ", _UNSEEN.sub("", unicodedata.normalize("NFC", name))))
    return name.strip()


@lru_cache(maxsize=10_000)
def loose_key(name: str) -> str:
    """The same for names that differ only in letter case, spaces or punctuation. Step 1.12 is not step 11.2."""
    folded = unicodedata.normalize("NFKC", name).casefold()
    return re.sub(r"(?<!\d)[\W_]|[\W_](?!\d)", "", folded) or folded.strip()


def activity_key(name: str) -> str:
    """Editors break and pad labels, so white space does not tell activities apart."""
    return " ".join(clean_name(name).split())


def resource_key(name: str) -> str:
    """A numeric id that passed through a spreadsheet or a data frame gains a `.0`."""
    return re.sub(r"^(\d+)\.0+$", r"\1", clean_name(name))


def xml_text(name: str) -> str:
    """XML cannot hold most control characters, not even escaped."""
    return _NOT_XML.sub(" ", name)


def xml_attribute(name: str) -> str:
    return xml_text(name).translate(_XML_ESCAPES)
