"""Defines the command `bps simulate`."""

from pathlib import Path
from typing import Any

import click

from bps_core.base.errors import counted
from bps_core.cli.flags import flags_of
from bps_core.cli.group import main
from bps_core.cli.options import json_option, reads_logs, show
from bps_core.cli.outputs import OUTPUT
from bps_core.simulation.request import Simulation


@main.command()
@click.argument("model")
@flags_of(Simulation)
@click.option("--out", type=OUTPUT, required=True, help="The log to write.")
@reads_logs
@json_option
def simulate(model: str, out: Path, read_options: dict[str, Any], as_json: bool, **given: Any) -> None:
    """Simulate MODEL once, and write the log."""
    from bps_core.logs.write import write_log
    from bps_core.simulation.runs import read_arrival_table, simulate_once
    from bps_core.studies.models import open_model

    request, loaded = Simulation(**given), open_model(model, read_options.get("timezone"))
    arrivals = read_arrival_table(request.arrivals, loaded, read_options) if request.arrivals else None
    simulated = simulate_once(loaded, request.changed(arrivals=arrivals))
    events = simulated.events
    write_log(events.ordered().to_frame(), out)
    result: dict[str, Any] = {"cases": events.cases, "events": len(events), "engine_seconds": simulated.engine_seconds}
    result["doubts"] = simulated.doubts
    show(result, as_json, f"Wrote {counted(len(events), 'event')} of {counted(events.cases, 'case')} to {out}.")
