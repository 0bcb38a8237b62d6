"""Parsing XML in any encoding, without ever expanding an entity or fetching anything."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from lxml import etree

from bps_core.base.errors import InputError
from bps_core.base.text import as_utf8, marked_encoding

# Without `huge_tree`, libxml2 refuses elements that are nested over 256 deep.
SAFELY: dict[str, Any] = {
    "encoding": "utf-8",
    "resolve_entities": False,
    "load_dtd": False,
    "no_network": True,
    "huge_tree": False,
    "remove_comments": True,
    "remove_pis": True,
}
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""")


def is_xml(data: bytes) -> bool:
    head = data[:1000].decode(marked_encoding(data) or "utf-8", "ignore").lstrip("\ufeff \t\r\n")
    return bool(re.match(r"<(\?xml|!|[\w:]+(\s|>\s*<))", head))


def xml_as_utf8(data: bytes, named: str | None = None) -> tuple[bytes, str | None]:
    """Fit to be parsed `SAFELY`, and a sentence on what had to be guessed, if anything."""
    declared = _DECLARED.match(data[:1000])
    content, guess = as_utf8(data, named, declared[1].decode() if declared else None)
    refuse_entities(content)
    return content.lstrip(), guess


def refuse_entities(content: bytes) -> None:
    """libxml2 expands those in attributes whatever it is told."""
    if b"<!ENTITY" in content:
        raise InputError("it declares XML entities, which are never expanded. Remove its <!DOCTYPE>.")


@contextmanager
def well_formed(remedy: str) -> Iterator[None]:
    try:
        yield
    except etree.XMLSyntaxError as error:
        fault = (
            "its elements are nested over 256 deep" if "depth" in error.msg else f"not well-formed XML ({error.msg})"
        )
        raise InputError(f"{fault}. {remedy}") from error


def tag_of(element: etree._Element) -> str:
    """Without its namespace or prefix."""
    return str(element.tag).rpartition("}")[2]
