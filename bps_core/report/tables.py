"""Writes tables as CSV, LaTeX and Markdown. A user's text stays text in each."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from typing import Any

from bps_core.report.page import UNKNOWN, Table

_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "±": r"$\pm$"}
_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}"}
_LATEX |= {UNKNOWN: "--", "→": r"$\to$"} | {sign: f"\\{sign}" for sign in "&%$#_{}"}
_WIDEST = 90  # characters that fit across a page


def as_csv(rows: Sequence[dict[str, Any]]) -> str:
    """Write the numbers and texts of some rows in full precision. A leaderboard's `distances` become columns too."""
    flat = [dict(_cells(row)) for row in rows]
    writer = csv.DictWriter(text := io.StringIO(), list(dict.fromkeys(name for row in flat for name in row)))
    writer.writeheader()
    writer.writerows(flat)
    return text.getvalue()


def as_latex(table: Table, label: str) -> str:
    """Write a float for `booktabs` and `graphicx`. Its caption is the legend, and the best values are bold."""
    numeric, best = table.numeric, set(map(tuple, table.best))

    def cell(text: str, row: int, column: int) -> str:
        text = text.translate(str.maketrans(_LATEX))
        text = re.sub(r"(?<![\w.])-(?=\d)", "$-$", text) if numeric[column] else text
        return f"\\textbf{{{text}}}" if (row, column) in best else text

    head, *body = (
        " & ".join(cell(text, row, column) for column, text in enumerate(cells)) + r" \\"
        for row, cells in enumerate([table.headers, *table.rows], start=-1)
    )
    caption = table.legend.translate(str.maketrans(_LATEX)) + " The best value is in bold." * bool(best)
    columns = "".join("r" if is_number else "l" for is_number in numeric)
    opening = [r"\begin{table}", r"\centering", f"\\caption{{{caption}}}", f"\\label{{tab:{label}}}"]
    tabular = [f"\\begin{{tabular}}{{{columns}}}", r"\toprule", head, r"\midrule", *body, r"\bottomrule"]
    tabular.append(r"\end{tabular}")
    if len(table.as_text().partition("\n")[0]) > _WIDEST:
        tabular = [r"\resizebox{\linewidth}{!}{", *tabular, "}"]
    return "\n".join([*opening, *tabular, "\\end{table}\n"])


def as_markdown(table: Table) -> str:
    def line(cells: list[str]) -> str:
        return "| " + " | ".join(map(markdown_text, cells)) + " |"

    rule = "|" + "".join("--:|" if numeric else "---|" for numeric in table.numeric)
    return "\n".join([line(table.headers), rule, *map(line, table.rows), "", table.legend]).strip()


def markdown_text(text: str) -> str:
    return re.sub(r"([\\|*_`<\[\]])", r"\\\1", " ".join(text.split()))


def _cells(row: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, value in row.items():
        if name == "distances":
            yield from ((f"{distance}_{key}", value[distance][key]) for distance in value for key in value[distance])
        elif isinstance(value, str):  # a spreadsheet would run what begins like a formula
            yield name, f"'{value}" if value.startswith(("=", "+", "-", "@", "\t", "\r")) else value
        elif not isinstance(value, dict | list):
            yield name, value
