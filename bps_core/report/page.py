"""Renders a report as one HTML page that needs no other file."""

import ast
import base64
import re
from dataclasses import dataclass, field

from jinja2 import Environment, PackageLoader, Template

from bps_core.report.words import signed

UNKNOWN = "\N{EN DASH}"  # stands in a table for a figure that is not known
_TEMPLATES = Environment(loader=PackageLoader("bps_core.report"), autoescape=True, trim_blocks=True)


@dataclass(frozen=True)
class Table:
    headers: list[str]
    rows: list[list[str]]
    legend: str = ""
    best: list[tuple[int, int]] = field(default_factory=list)  # the row and the column of each cell to stress

    @property
    def numeric(self) -> list[bool]:
        """Mark the columns that hold numbers, and so are aligned on the right."""
        return [
            all(re.fullmatch(rf"([-+]?\d[-+\d.,%±e ]*( h| min| \(.*\))?|{UNKNOWN})?", row[column]) for row in self.rows)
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
class Drawing:
    svg: str  # from a template, which has escaped its texts
    caption: str
    key: dict[str, str]  # each colour, by what it stands for


@dataclass(frozen=True)
class Section:
    title: str
    text: str = ""
    tables: list[Table] = field(default_factory=list)
    figures: list[Figure] = field(default_factory=list)
    drawing: Drawing | None = None  # it stands beside the tables


@dataclass(frozen=True)
class Page:
    title: str
    table: Table
    trust: str = ""
    verdicts: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    sections: list[Section] = field(default_factory=list)
    facts: dict[str, str] = field(default_factory=dict)
    link: str = ""  # to the study's runs in MLflow


def render(page: Page) -> str:
    facts = {name.replace("_", " "): _plain(_value_of(text)) for name, text in page.facts.items()}
    return template("page.html").render(page=page, facts={name: text for name, text in facts.items() if text})


def template(name: str) -> Template:
    return _TEMPLATES.get_template(name)


def _value_of(text: str) -> object:
    """Read a list, a mapping or a constant back from the text that MLflow keeps of it. Other texts stay as they are."""
    if text in ("None", "True", "False") or text.startswith(("[", "{", "(")):
        try:
            return ast.literal_eval(text)
        except (ValueError, SyntaxError, TypeError):  # not a value after all, or cut short
            pass
    return text


def _plain(value: object) -> str:
    """Write an option's value in plain words. One that was not given is empty."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, dict):
        given = {str(name).replace("_", " "): _plain(part) for name, part in value.items()}
        return "; ".join(f"{name}: {text}" for name, text in given.items() if text)
    if isinstance(value, list | tuple):
        return ", ".join(filter(None, map(_plain, value)))
    return "" if value is None else str(value)


def number(value: float | None, half_width: float | None = None) -> str:
    """Write a value with about three digits, and its half-width with as many decimals."""
    if value is None:
        return UNKNOWN
    decimals = sum(abs(value) < limit for limit in (1, 10, 1000)) if value or half_width else 0
    return f"{value:,.{decimals}f}" + ("" if half_width is None else f" ± {half_width:,.{decimals}f}")


def signed_number(change: float) -> str:
    """Write a change with its sign. One that rounds to nothing is a plain 0."""
    change = round(change, 3)
    return signed(number(abs(change)), change)
