"""Commands that look at logs."""

from pathlib import Path
from typing import Any

import click

from bps_core.cli.options import PATH, aligned, json_option, reads_logs, show
from bps_core.logs.options import ReadOptions


@click.command()
@click.argument("log", type=PATH)
@reads_logs
@json_option
def inspect(log: Path, read_options: dict[str, Any], as_json: bool) -> None:
    """Show what is read from LOG, and how."""
    from bps_core.logs.read import inspect_log

    reading = inspect_log(log, ReadOptions.of(read_options))
    frame = reading.log
    facts = {
        "cases": frame["case_id"].nunique(),
        "events": len(frame),
        "activities": frame["activity"].nunique(),
        "resources": frame["resource"].nunique(),
        "first_start": frame["start_time"].min().isoformat(),
        "last_end": frame[["start_time", "end_time"]].max().max().isoformat(),
    }
    columns = {f"{role} column": header for role, header in reading.columns.items()}
    text = "\n".join([aligned(facts | columns), *reading.notes])
    show(facts | {"columns": reading.columns, "notes": reading.notes}, as_json, text)


@click.command()
@click.argument("real", type=PATH)
@click.argument("simulated", type=PATH)
@reads_logs
@json_option
def score(real: Path, simulated: Path, read_options: dict[str, Any], as_json: bool) -> None:
    """Measure how far the log SIMULATED is from the log REAL.

    The flags that name columns apply to REAL.
    """
    from bps_core.logs.events import Events
    from bps_core.logs.read import read_log
    from bps_core.metrics.scores import Reference

    options = ReadOptions.of(read_options)
    reference = Reference(Events.of(read_log(real, options)))
    scores = reference.scores(Events.of(read_log(simulated, ReadOptions(timezone=options.timezone))))
    show(scores, as_json, aligned({name: f"{value:.4f}" for name, value in scores.items()}))
