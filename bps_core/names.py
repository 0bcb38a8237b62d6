"""When two spellings mean the same activity or resource."""

import re


def activity_key(name: str) -> str:
    """Editors break and pad labels, so white space does not tell activities apart."""
    return " ".join(name.split())


def resource_key(name: str) -> str:
    """A numeric id that passed through a spreadsheet or a data frame gains a `.0`."""
    return re.sub(r"^(\d+)\.0+$", r"\1", name.strip())
