"""Parses XML in any encoding, without ever expanding an entity or fetching anything."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from lxml import etree

from bps_core.base.errors import InputError
from bps_core.base.text import as_utf8

MOST_DEPTH = 256  # without `huge_tree`, libxml2 refuses elements that are nested deeper
SAFELY: dict[str, Any] = {
    "encoding": "utf-8",
    "resolve_entities": False,
    "load_dtd": False,
    "no_network": True,
    "huge_tree": False,
    "remove_comments": True,
    "remove_pis": True,
}
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["'](?!(?i:utf))([\w.-]+)""")
_PROLOGUE = re.compile(rb"""<!--.*?(?:-->|\Z)|<\?.*?(?:\?>|\Z)|"[^"]*"?|'[^']*'?|<(!ENTITY|[^!?][^\s/>]*)""", re.DOTALL)


def is_xml(data: bytes) -> bool:
    """Tell whether a file begins as XML does, in any encoding."""
    head = data[:1000].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xfe\xff \t\r\n")
    return bool(re.match(rb"<(\?xml|!|[\w:]+(\s|>\s*<))", head))


def xml_as_utf8(data: bytes, named: str | None = None) -> tuple[bytes, str | None]:
    """Return the text fit to be parsed `SAFELY`, and a sentence on what had to be guessed, if anything."""
    declared = _DECLARED.match(data[:1000])
    content, guess = as_utf8(data, named, declared[1].decode() if declared else None)
    refuse_entities(b"<" + first_tag(content))
    return content.lstrip(), guess


def first_tag(content: bytes) -> bytes:
    """Return the name of the root, or `!ENTITY` if an entity is declared before it."""
    return next((found[1] for found in _PROLOGUE.finditer(content) if found[1]), b"")


def refuse_entities(content: bytes) -> None:
    """Refuse any declaration of an entity, since libxml2 expands those in attributes whatever it is told."""
    first, last = content.find(b"!"), content.rfind(b"!")  # a single sign is found many times faster
    if first >= 0 and content.find(b"<!ENTITY", max(first - 1, 0), last + len("!ENTITY")) >= 0:
        raise InputError("it declares XML entities, which are never expanded. Remove its <!DOCTYPE>.")


@contextmanager
def well_formed(remedy: str) -> Iterator[None]:
    try:
        yield
    except etree.XMLSyntaxError as error:
        fault = (
            f"its elements are nested over {MOST_DEPTH} deep"
            if "depth" in error.msg
            else f"not well-formed XML ({error.msg})"
        )
        raise InputError(f"{fault}. {remedy}") from error


def tag_of(element: etree._Element) -> str:
    """Return an element's tag without its namespace or prefix."""
    return str(element.tag).rpartition("}")[2]
