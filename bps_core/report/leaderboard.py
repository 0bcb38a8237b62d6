"""A leaderboard as tables, a sentence and a plot."""

from collections.abc import Callable, Sequence
from itertools import cycle
from statistics import geometric_mean

from bps_core.base.errors import counted
from bps_core.choices import HISTORY, RECENT, REPLAY
from bps_core.report.canvas import MUTED, new_axes, png, tick_label
from bps_core.report.findings import Row
from bps_core.report.page import Table, number

COSTS: dict[str, Callable[[list[float]], float]] = {"seconds": geometric_mean, "memory_mb": max}  # over data sets

_LEGEND = (
    "Skill is 1 less the geometric mean of a method's distance over that of replay: 0 is level with it, and 1 is "
    "perfect. The win rate is the share of its meetings with the others that it wins. Control flow, time in a case, "
    "the clock and load count alike. In brackets: the 95% interval. Seconds are for tuning, learning and one run, as a "
    "geometric mean, and MB is the most memory that this added."
)


def overall(board: Sequence[Row]) -> Table:
    rows = [
        [
            *(_name(each), _interval(each, "skill"), _interval(each, "win_rate"), number(each["seconds"])),
            *("" if each["memory_mb"] is None else f"{each['memory_mb']:,.0f}", str(each["failures"])),
        ]
        for each in board
    ]
    return Table(["variant", "skill", "win rate", "seconds", "MB", "failures"], rows, _LEGEND)


def by_distance(board: Sequence[Row], figure: str = "skill") -> Table:
    shown = [each for each in board if each["variant"] != REPLAY or figure != "skill"]
    rows = [
        [name.upper(), *(_interval(each["distances"][name], figure) for each in shown)]
        for name in board[0]["distances"]
    ]
    return Table([figure.replace("_", " "), *map(_name, shown)], rows)


def by_dataset(rows: Sequence[Row]) -> Table:
    found = {(row["dataset"], row["variant"]): row for row in rows if row["variant"] not in (HISTORY, RECENT)}
    datasets, variants = (sorted(set(names)) for names in zip(*found, strict=True))

    def cell(row: Row | None) -> str:
        return " / ".join(number(row[name]) for name in ("red", "ctd", "ngd2")) if row else "failed"

    cells = [[dataset, *(cell(found.get((dataset, variant))) for variant in variants)] for dataset in datasets]
    return Table(["data set", *variants], cells, "RED in hours / CTD in hours / NGD2, as means over the cuts.")


def verdict(board: Sequence[Row], datasets: int) -> str:
    best = next((each for each in board if each["variant"] != REPLAY), None)
    if best is None or best["failures"] == datasets:
        return "No method has a result to set beside replay."
    verb = "beats" if best["skill_low"] > 0 else "is behind" if best["skill_high"] < 0 else "is level with"
    lead = " leads the methods, and" if len(board) > 2 else ""
    subject = f"On {counted(datasets, 'data set')}, {best['variant']}{lead}"
    return f"{subject} {verb} replay: its skill is {_interval(best, 'skill')}."


def skill_against_time(board: Sequence[Row]) -> bytes:
    axes = new_axes("Seconds to learn and run", "Skill over replay")
    axes.axhline(0, color=MUTED, linewidth=0.8)
    timed, marks = [each for each in board if each["seconds"]], []
    for each, shape in zip(timed, cycle("osD^vPX")):
        x, y, colour = each["seconds"], each["skill"], MUTED if each["variant"] == REPLAY else None
        reach = [[y - each["skill_low"]], [each["skill_high"] - y]]
        marks.append(axes.errorbar(x, y, reach, fmt=shape, color=colour, linewidth=1).lines[0])
    # Beside the plot, since methods that take about as long would write over one another.
    names = [tick_label(each["variant"]) for each in timed]
    axes.legend(marks, names, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=8)
    axes.set_xscale("log")
    if min(each["skill_low"] for each in board) < -2:  # or one poor method would squeeze the others together
        axes.set_yscale("symlog", linthresh=1)
        axes.yaxis.set_major_formatter("{x:g}")
    axes.margins(x=0.2)
    return png(axes)


def _name(entry: Row) -> str:
    return str(entry["variant"] + " (results only)" * entry["external"])


def _interval(entry: Row, figure: str) -> str:
    value, low, high = (round(entry[figure + end], 2) + 0.0 for end in ("", "_low", "_high"))
    return f"{value:.2f} ({low:.2f} to {high:.2f})"
