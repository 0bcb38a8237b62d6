"""`bps inspect`."""

from pathlib import Path
from typing import Any

import click

from bps_core.cli.group import main
from bps_core.cli.options import PATH, aligned, json_option, reads_logs, show
from bps_core.logs.options import ReadOptions


@main.command()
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
    text = "\n".join([aligned(facts | columns), "", *reading.notes]).rstrip()
    show(facts | {"columns": reading.columns, "notes": reading.notes}, as_json, text)
