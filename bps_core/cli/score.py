"""`bps score`."""

from pathlib import Path
from typing import Any

import click

from bps_core.cli.group import main
from bps_core.cli.options import PATH, aligned, json_option, reads_logs, show
from bps_core.logs.options import ReadOptions


@main.command()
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
