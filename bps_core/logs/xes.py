"""XES files as tables with one row per XES event."""

from typing import IO

import pandas as pd
from lxml import etree

from bps_core.errors import InputError


def read_xes(file: IO[bytes]) -> pd.DataFrame:
    """A trace's attributes get the prefix `case:`. The index is each event's line."""
    rows, lines = [], []
    try:
        for _, trace in etree.iterparse(file, tag="{*}trace", resolve_entities=False):
            case = {f"case:{key}": value for key, value in _attributes(trace).items()}
            for event in trace.iterchildren("{*}event"):
                rows.append(case | _attributes(event))
                lines.append(event.sourceline)
            trace.clear()
    except etree.XMLSyntaxError as error:
        raise InputError(f"not well-formed XML ({error.msg}). Export the log again.") from error
    return pd.DataFrame(rows, index=lines, dtype="str")


def _attributes(element: etree._Element) -> dict[str, str]:
    return {child.get("key"): child.get("value") for child in element if child.get("key")}
