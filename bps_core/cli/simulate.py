"""`bps simulate`."""

from pathlib import Path
from typing import Any

import click

from bps_core.base.errors import counted
from bps_core.cli.group import main
from bps_core.cli.options import json_option, reads_logs, seed_option, show
from bps_core.cli.outputs import OUTPUT
from bps_core.cli.shared import needs_engine, roster_option, scenario_option, workload_options


@main.command()
@click.argument("model")
@workload_options
@scenario_option
@roster_option
@seed_option
@click.option("--out", type=OUTPUT, required=True, help="The log to write.")
@reads_logs
@json_option
@needs_engine
def simulate(
    model: str,
    cases: int | None,
    arrivals: Path | None,
    start: str | None,
    volumes: Path | None,
    scenario: Path | None,
    roster: Path | None,
    seed: int,
    out: Path,
    read_options: dict[str, Any],
    as_json: bool,
) -> None:
    """Simulate MODEL once, and write the log."""
    from bps_core.experiments.simulation import read_arrival_table, simulate_once
    from bps_core.logs.write import write_log
    from bps_core.studies.models import open_model

    loaded = open_model(model, read_options.get("timezone"))
    given = read_arrival_table(arrivals, loaded, read_options) if arrivals else None
    simulated = simulate_once(
        loaded, cases=cases, arrivals=given, start=start, seed=seed, scenario=scenario, roster=roster, volumes=volumes
    )
    events = simulated.events
    write_log(events.ordered().to_frame(), out)
    result: dict[str, Any] = {"cases": events.cases, "events": len(events), "engine_seconds": simulated.engine_seconds}
    result["doubts"] = simulated.doubts
    show(result, as_json, f"Wrote {counted(len(events), 'event')} of {counted(events.cases, 'case')} to {out}.")
