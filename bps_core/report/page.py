"""A report: one HTML page that needs no other file."""

import base64
import re
from dataclasses import dataclass, field

from jinja2 import Environment, PackageLoader


@dataclass(frozen=True)
class Table:
    headers: list[str]
    rows: list[list[str]]
    legend: str = ""

    @property
    def numeric(self) -> list[bool]:
        """The columns to align on the right."""
        return [
            all(re.fullmatch(r"([-+]?\d[-+\d.,%±e ]*( h| min)?)?", row[column]) for row in self.rows)
            for column in range(len(self.headers))
        ]

    def as_text(self) -> str:
        lines = [self.headers, *self.rows]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        pads = [str.rjust if numeric else str.ljust for numeric in self.numeric]
        return "\n".join(
            "  ".join(pad(cell, width) for pad, cell, width in zip(pads, line, widths, strict=True)).rstrip()
            for line in lines
        )


@dataclass(frozen=True)
class Figure:
    png: bytes
    caption: str

    @property
    def address(self) -> str:
        return "data:image/png;base64," + base64.b64encode(self.png).decode()


@dataclass(frozen=True)
class Section:
    title: str
    text: str = ""
    tables: list[Table] = field(default_factory=list)
    figures: list[Figure] = field(default_factory=list)


@dataclass(frozen=True)
class Page:
    title: str
    table: Table
    verdicts: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    sections: list[Section] = field(default_factory=list)
    facts: dict[str, str] = field(default_factory=dict)


def render(page: Page) -> str:
    templates = Environment(loader=PackageLoader("bps_core.report"), autoescape=True, trim_blocks=True)
    return templates.get_template("page.html").render(page=page)


def number(value: float | None, half_width: float | None = None) -> str:
    """About three digits; an interval gets as many decimals as its value."""
    if value is None:
        return ""
    decimals = (
        0 if abs(value) >= 1000 or not (value or half_width) else 1 if abs(value) >= 10 else 2 if abs(value) >= 1 else 3
    )
    return f"{value:,.{decimals}f}" + ("" if half_width is None else f" ± {half_width:,.{decimals}f}")
