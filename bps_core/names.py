"""When two spellings mean the same activity or resource, and how a name stays text in other formats."""

import re

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_XML_ESCAPES = str.maketrans({sign: f"&#{ord(sign)};" for sign in '&<>"\t\r\n'})


def activity_key(name: str) -> str:
    """Editors break and pad labels, so white space does not tell activities apart."""
    return " ".join(name.split())


def resource_key(name: str) -> str:
    """A numeric id that passed through a spreadsheet or a data frame gains a `.0`."""
    return re.sub(r"^(\d+)\.0+$", r"\1", name.strip())


def xml_text(name: str) -> str:
    """XML cannot hold most control characters, not even escaped."""
    return _NOT_XML.sub(" ", name)


def xml_attribute(name: str) -> str:
    return xml_text(name).translate(_XML_ESCAPES)
