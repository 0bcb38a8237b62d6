"""Holds what a study has found, ready for the terminal, the report and JSON."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from pydantic import ConfigDict, TypeAdapter

from bps_core.base.errors import counted
from bps_core.report.page import Page, Section, Table

Row = dict[str, Any]

VERBS = {"better": "beats", "cannot tell": "cannot be told from", "worse": "is behind"}


@dataclass(frozen=True)
class Claim:
    """Sets our figure for a paper's claim beside the paper's."""

    claim: str
    paper: str
    ours: str
    verdict: Literal["holds", "does not hold", "cannot tell"]


@dataclass(frozen=True)
class Findings:
    """Holds a study's results. `rows` go to scripts, and `table` and `verdicts` to the terminal and the report."""

    rows: list[Row]
    table: Table
    verdicts: list[str] = field(default_factory=list)
    sections: list[Section] = field(default_factory=list)
    keys: dict[str, Any] = field(default_factory=dict)  # further ones for scripts
    printed: list[Table] = field(default_factory=list)  # further tables for the terminal, above `table`
    problems: list[tuple[str, str]] = field(default_factory=list)  # a job's label, and a part of it that failed
    claims: list[Claim] = field(default_factory=list)
    trust: str = ""  # the sentence with which an answer from a model begins
    remarks: list[str] = field(default_factory=list)  # its further doubts, which are folded away

    __pydantic_config__ = ConfigDict(ser_json_bytes="base64", val_json_bytes="base64", ser_json_inf_nan="constants")

    @classmethod
    def of(cls, stored: bytes) -> "Findings":
        return TypeAdapter(cls).validate_json(stored)

    def page(self, title: str, facts: dict[str, str], problems: Sequence[str] = (), link: str = "") -> Page:
        lines = self.trust, self.verdicts, self.remarks, list(problems)
        return Page(title, self.table, *lines, self.sections, facts, link)

    def to_bytes(self) -> bytes:
        """Write the findings as JSON, for a later task to report."""
        return TypeAdapter(Findings).dump_json(self)


def against(verdicts: Mapping[str, str]) -> str:
    """Word the paired test's verdicts over some others, as in `beats history and is behind replay`."""
    others = {verb: [name for name in verdicts if verdicts[name] == verdict] for verdict, verb in VERBS.items()}
    return ", and ".join(f"{verb} {listed(names)}" for verb, names in others.items() if names)


def listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def on_most_logs(claim: str, papers: Sequence[bool], ours: Sequence[bool], verdicts: Sequence[str]) -> Claim:
    """Judge a claim that one method beats another on most logs, from who is ahead on each and the paired test there.

    It holds if the method is better on over half of them. It does not if it is worse on half or more.
    """
    logs, better, worse = len(verdicts), verdicts.count("better"), verdicts.count("worse")
    figure = f"{sum(ours)} of {logs}; beyond the noise it wins {better} and loses {worse}"
    is_decided = better > logs / 2 or worse >= logs / 2
    verdict: Any = ("holds" if better > logs / 2 else "does not hold") if is_decided else "cannot tell"
    return Claim(claim, f"{sum(papers)} of {counted(logs, 'log')}", figure, verdict)
