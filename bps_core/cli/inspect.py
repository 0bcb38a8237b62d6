"""Defines `bps inspect`."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from bps_core.cli.group import main
from bps_core.cli.options import aligned, json_option, reads_logs, show
from bps_core.cli.sources import LOG
from bps_core.logs.options import ReadOptions


@main.command()
@click.argument("log", type=LOG)
@reads_logs
@json_option
def inspect(log: Path, read_options: dict[str, Any], as_json: bool) -> None:
    """Show what is read from LOG, and how, and which attributes a model may use."""
    from bps_core.discovery.evidence.usable_attributes import verdicts
    from bps_core.logs.events import COLUMNS, OPEN, Events
    from bps_core.logs.formats.shapes import ROWS
    from bps_core.logs.read import inspect_log
    from bps_core.report.attributes import describe_verdicts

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
    if OPEN in frame.columns and frame[OPEN].dtype == bool:
        facts["open_cases"] = frame["case_id"][frame[OPEN]].nunique()
    columns = {"shape": f"{reading.shape}: {ROWS[reading.shape]}"}
    columns |= {f"{role} column": header for role, header in reading.columns.items()}
    columns |= {"milestones": ", ".join(reading.milestones)} if reading.milestones else {}
    attributes = verdicts(Events.of(frame).ordered()) if len(frame.columns) > len(COLUMNS) else []
    paragraphs = [aligned(facts | columns), "\n".join(reading.notes), describe_verdicts(attributes)]
    text = "\n\n".join(filter(None, paragraphs))
    details = {"columns": reading.columns, "notes": reading.notes, "attributes": list(map(asdict, attributes))}
    show(facts | {"shape": reading.shape, "milestones": reading.milestones} | details, as_json, text)
