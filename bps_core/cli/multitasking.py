"""Defines `bps multitasking` and `bps add-multitasking`."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from bps_core.cli.group import main
from bps_core.cli.options import aligned, json_option, reads_logs, show
from bps_core.cli.outputs import OUTPUT
from bps_core.cli.sources import LOG
from bps_core.logs.options import ReadOptions

_MOST_AFFECTED = 10


@main.command()
@click.argument("log", type=LOG)
@click.option("--out", type=OUTPUT, help="Write the adjusted log, as CSV or, if the name says so, as XES.")
@click.option("--auxiliary", type=OUTPUT, help="Write the auxiliary log: each event in pieces, one for each interval.")
@reads_logs
@json_option
def multitasking(
    log: Path, out: Path | None, auxiliary: Path | None, read_options: dict[str, Any], as_json: bool
) -> None:
    """Measure how much of each resource's work in LOG overlaps, and share its time among that work."""
    from bps_core.logs import multitasking as sharing
    from bps_core.logs.events import Events
    from bps_core.logs.multitasking import Overlaps
    from bps_core.logs.read import read_log
    from bps_core.logs.write import write_log

    events = Events.of(read_log(log, ReadOptions.of(read_options)))
    overlaps = Overlaps(events)
    result = asdict(overlaps.indexes()) | {"passed_over": sharing.passed_over(events)}
    result["most_affected"] = overlaps.by_resource().query("overlapping_pairs > 0")[:_MOST_AFFECTED].to_dict("records")
    lines = _described(result)
    for name, path, derive in (("auxiliary", auxiliary, sharing.auxiliary), ("adjusted", out, sharing.adjusted)):
        if path:
            write_log(derive(events).to_frame(), path)
            lines.append(f"Wrote the {name} log to {path}.")
    show(result, as_json, "\n".join(lines))


def _described(result: dict[str, Any]) -> list[str]:
    from bps_core.report.page import Table, number

    facts = {"MTLI": f"{result['mtli']:.6g}", "MTWII": f"{result['mtwii']:.6g}"}
    for name in ("pairs", "events", "activities", "resources"):
        facts[name] = f"{result[f'overlapping_{name}']:,} of {result[name]:,} with overlap"
    if reasons := [f"{count:,} {why.replace('_', ' ')}" for why, count in result["passed_over"].items() if count]:
        facts["left as recorded"] = ", ".join(reasons)
    rows = [
        [row["resource"], *(f"{row[name]:,}" for name in ("events", "overlapping_events"))]
        + [number(row[name]) for name in ("recorded_hours", "adjusted_hours", "mtwii")]
        for row in result["most_affected"]
    ]
    table = Table(["most affected", "events", "with overlap", "recorded h", "adjusted h", "MTWII"], rows)
    return [aligned(facts), "", table.as_text() if rows else "No resource has two events open at once."]


@main.command()
@click.argument("log", type=LOG)
@click.option("--shift", type=float, required=True, help="The share by which a pair is to overlap, from 0 to 1.")
@click.option("--out", type=OUTPUT, required=True, help="The log to write.")
@reads_logs
@json_option
def add_multitasking(log: Path, shift: float, out: Path, read_options: dict[str, Any], as_json: bool) -> None:
    """Slide each resource's back-to-back events in LOG into one another."""
    from bps_core.logs.events import Events
    from bps_core.logs.multitasking import adjacent_pairs, shifted
    from bps_core.logs.read import read_log
    from bps_core.logs.write import write_log

    events = Events.of(read_log(log, ReadOptions.of(read_options)))
    write_log(shifted(events, shift).to_frame(), out)
    pairs = len(adjacent_pairs(events))
    show({"adjacent_pairs": pairs}, as_json, f"Shifted {pairs:,} pairs of adjacent events, and wrote {out}.")
