"""Shows a leaderboard as tables, sentences and a plot."""

from collections.abc import Callable, Sequence
from itertools import cycle
from typing import Any

from bps_core.base.errors import counted, some
from bps_core.choices import HINDSIGHT, REPLAY
from bps_core.report.canvas import MUTED, new_axes, png, tick_label
from bps_core.report.findings import VERBS, Row
from bps_core.report.page import UNKNOWN, Table, number

_MOST_SIDE_BY_SIDE = 8  # methods, in a plot or in the columns of a table
_MARKS = {"better": " beats", "worse": " behind", "cannot tell": ""}
_LEGEND = (
    "Skill is 1 less the geometric mean of a method's distances over those of replay: 0 is as good as it, and 1 is "
    "perfect. It is cut off at -99 and at 0.99. The win rate is the share of its meetings with the others that it "
    "wins. Control flow, time in a case, the clock and load count alike. In brackets: the 95% interval. CPU seconds "
    "are for tuning, learning and one run, as a geometric mean, and MB is the most memory that this added."
)


def overall(board: Sequence[Row]) -> Table:
    """Tabulate the overall figures. With several data sets, also give the range of the skill without any one."""
    has_several = any(entry["skill_without"] for entry in board)

    def cells(entry: Row) -> list[str]:
        without = [skill for skill in entry["skill_without"].values() if skill is not None]
        moves = f"{_rounded(min(without))} to {_rounded(max(without))}" if without else UNKNOWN
        memory = UNKNOWN if entry["memory_mb"] is None else f"{entry['memory_mb']:,.0f}"
        figures = [_interval(entry, "skill"), *[moves] * has_several, _interval(entry, "win_rate")]
        return [name_of(entry), *figures, number(entry["cpu_seconds"]), memory, str(entry["failures"])]

    headers = ["variant", "skill", *["without any one log"] * has_several, "win rate", "CPU seconds", "MB", "failures"]
    highest = best_cells([[entry["skill"], entry["win_rate"]] for entry in board], max)
    best = [(row, headers.index(["skill", "win rate"][column])) for row, column in highest]
    return Table(headers, list(map(cells, board)), _LEGEND, best)


def by_distance(board: Sequence[Row], figure: str = "skill") -> Table:
    names = list(board[0]["distances"])
    rows = [[name_of(entry), *(_interval(entry["distances"][name], figure) for name in names)] for entry in board]
    highest = best_cells([[entry["distances"][name][figure] for name in names] for entry in board], max)
    legend = f"The {figure.replace('_', ' ')} by each distance, with its 95% interval."
    return Table(["variant", *map(str.upper, names)], rows, legend, [(row, 1 + column) for row, column in highest])


def by_dataset(board: Sequence[Row], rows: dict[str, dict[str, Row]]) -> Table:
    variants = [entry["variant"] for entry in board][:_MOST_SIDE_BY_SIDE]
    variants += [HINDSIGHT] * any(HINDSIGHT in by_variant for by_variant in rows.values())

    def cell(row: Row | None) -> str:
        return " / ".join(number(row[name]) for name in ("red", "ctd", "ngd2")) if row else "failed"

    cells = [
        [dataset, *(cell(by_variant.get(variant)) for variant in variants)] for dataset, by_variant in rows.items()
    ]
    return Table(["data set", *variants], cells, "RED in hours / CTD in hours / NGD2, as means over the cuts.")


def pair_tables(board: Sequence[Row], pairs: Sequence[Row]) -> list[Table]:
    """Tabulate the skill of each of the leading methods over each other one: overall, and in RED."""
    names = [entry["variant"] for entry in board if entry["skill"] is not None][:_MOST_SIDE_BY_SIDE]
    found = {(pair["variant"], pair["other"]): pair for pair in pairs}

    def table(title: str, figures_of: Callable[[Row], Row]) -> Table:
        def cell(pair: Row | None) -> str:
            return _interval(figures_of(pair), "skill") + _MARKS[figures_of(pair)["verdict"]] if pair else ""

        cells = [[name, *(cell(found.get((name, other))) for other in names)] for name in names]
        legend = f"The {title} of each row over each column, down to -99. If its 95% interval holds 0, we cannot tell."
        return Table([title, *names], cells, legend)

    return [table("overall skill", lambda pair: pair), table("skill in RED", lambda pair: pair["distances"]["red"])]


def verdicts(board: Sequence[Row], pairs: Sequence[Row], datasets: int) -> list[str]:
    """Say how the most skilful method stands against the replay and the others, and which log matters most to that."""
    methods = [entry for entry in board if entry["variant"] != REPLAY and entry["skill"] is not None]
    if not methods:
        return ["No method has a result to set beside replay."]
    first, *others = methods
    name = first["variant"]
    beaten = {pair["other"] for pair in pairs if pair["variant"] == name and pair["verdict"] == "better"}
    lines = [
        f"On {counted(datasets, 'data set')}, {name} {VERBS[first['verdict']]} replay: "
        f"its skill is {_interval(first, 'skill')}."
    ]
    if tied := [entry["variant"] for entry in others if entry["skill"] == first["skill"]]:
        lines[0] += f" It ties with {some(tied)}."
    elif near := [entry["variant"] for entry in others if entry["variant"] not in beaten]:
        lines[0] += f" Apart from replay it ranks first, but it cannot be told from {some(near)}."
    elif others:
        lines[0] += " It beats every other method."
    if without := {log: skill for log, skill in first["skill_without"].items() if skill is not None}:
        log = max(without, key=lambda log: abs(without[log] - first["skill"]))
        lines.append(f"Its skill moves most without {log}, to {_rounded(without[log])}.")
    return lines


def skill_against_time(board: Sequence[Row]) -> bytes:
    axes = new_axes("CPU seconds to learn and run", "Skill over replay")
    axes.axhline(0, color=MUTED, linewidth=0.8)
    timed = [entry for entry in board if entry["cpu_seconds"] and entry["skill"] is not None]
    timed, marks = timed[:_MOST_SIDE_BY_SIDE], []
    for entry, shape in zip(timed, cycle("osD^vPX")):
        skill, colour = entry["skill"], MUTED if entry["variant"] == REPLAY else None
        reach = None if entry["skill_low"] is None else [[skill - entry["skill_low"]], [entry["skill_high"] - skill]]
        marks.append(axes.errorbar(entry["cpu_seconds"], skill, reach, fmt=shape, color=colour, linewidth=1).lines[0])
    # Beside the plot, since methods that take about as long would write over one another.
    names = [tick_label(entry["variant"]) for entry in timed]
    axes.legend(marks, names, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=8)
    axes.set_xscale("log")
    if axes.get_ylim()[0] < -2:  # or one poor method would squeeze the others together
        axes.set_yscale("symlog", linthresh=1)
        axes.yaxis.set_major_formatter("{x:g}")
    axes.margins(x=0.2)
    return png(axes)


def best_cells(values: Sequence[Sequence[float | None]], best: Callable[..., Any]) -> list[tuple[int, int]]:
    """Return the row and the column of each column's best value. Unknown values and ties have none."""
    cells = []
    for column, in_column in enumerate(zip(*values, strict=True)):
        known = [value for value in in_column if value is not None]
        if known[1:] and known.count(best(known)) == 1:
            cells.append((in_column.index(best(known)), column))
    return cells


def name_of(row: Row) -> str:
    return str(row["variant"] + " (results only)" * row["external"])


def interval(value: float | None, low: float | None, high: float | None) -> str:
    if value is None:
        return UNKNOWN
    if low is None or high is None:
        return f"{_rounded(value)} (interval unknown)"
    return "0" if value == low == high == 0 else f"{_rounded(value)} ({_rounded(low)} to {_rounded(high)})"


def _interval(entry: Row, figure: str) -> str:
    return interval(*(entry[figure + end] for end in ("", "_low", "_high")))


def _rounded(value: float) -> str:
    return f"{round(value, 2) + 0.0:.2f}"
