"""Defines `bps score`."""

from pathlib import Path
from typing import Any

import click

from bps_core.base.errors import counted
from bps_core.cli.group import main
from bps_core.cli.options import aligned, json_option, reads_logs, show
from bps_core.cli.sources import LOG
from bps_core.logs.options import ReadOptions


@main.command()
@click.argument("real", type=LOG)
@click.argument("simulated", type=LOG)
@click.option("--similarities", is_flag=True, help="Add TSD, DL-MAE and the cycle-time MAE, which pair the cases.")
@click.option("--cfld", is_flag=True, help="Add CFLD, whose cost grows with the square of the cases.")
@reads_logs
@json_option
def score(
    real: Path, simulated: Path, similarities: bool, cfld: bool, read_options: dict[str, Any], as_json: bool
) -> None:
    """Measure how far the log SIMULATED is from the log REAL.

    The flags that name columns apply to REAL.
    """
    from bps_core.logs.events import Events
    from bps_core.logs.read import read_log
    from bps_core.metrics.scores import Reference

    options = ReadOptions.of(read_options)
    frames = read_log(real, options), read_log(simulated, ReadOptions(timezone=options.timezone))
    logs = [Events.of(frame, attributes=False) for frame in frames]
    scores = Reference(logs[0]).scores(logs[1], cfld=cfld)
    if similarities:
        from bps_core.metrics.similarity import MEASURES, paired_cases

        if (cases := paired_cases(*logs)) < max(log.cases for log in logs):
            paired = counted(cases, "case")
            click.echo(f"TSD and DL-MAE pair {paired} of each log, evenly spread over the arrivals.", err=True)
        scores |= {name: measure(*logs) for name, measure in MEASURES.items()}
    show(scores, as_json, aligned({name: f"{value:.4f}" for name, value in scores.items()}))
