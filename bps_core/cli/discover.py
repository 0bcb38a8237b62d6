"""`bps discover`."""

from pathlib import Path
from typing import Any

import click

from bps_core.choices import DEFAULT_VARIANTS
from bps_core.cli.group import main
from bps_core.cli.options import PATH, bpmn_option, iterations_option, json_option, reads_logs, seed_option, show
from bps_core.cli.shared import multitasking_option
from bps_core.logs.options import ReadOptions


@main.command()
@click.argument("log", type=PATH)
@click.option("--variant", default="contextual", show_default=True, help=f"One of {', '.join(DEFAULT_VARIANTS)}.")
@bpmn_option
@iterations_option
@multitasking_option
@seed_option
@click.option("--out", type=PATH, required=True, help="The model folder to write.")
@reads_logs
@json_option
def discover(
    log: Path,
    variant: str,
    bpmn: Path | None,
    iterations: int | None,
    adjust_multitasking: bool,
    seed: int,
    out: Path,
    read_options: dict[str, Any],
    as_json: bool,
) -> None:
    """Discover a model from LOG, tune it on the log's last cases, and save it."""
    from bps_core.experiments.discover import discover
    from bps_core.experiments.protocol import Protocol
    from bps_core.logs.read import read_log
    from bps_core.model.formats.folder import save_model
    from bps_core.report.learning import describe

    frame = read_log(log, ReadOptions.of(read_options))
    click.echo(f"Discovering and tuning a {variant} model from {frame['case_id'].nunique():,} cases", err=True)
    protocol = Protocol(
        iterations=iterations or Protocol.iterations, seed=seed, adjust_multitasking=adjust_multitasking
    )
    learnt = discover(frame, variant, bpmn, protocol)
    save_model(learnt.model, out)
    result = {"model": str(out), "variant": variant, "settings": learnt.settings, "fitness": learnt.fitness}
    show(result, as_json, f"Wrote {out}. {describe(learnt.fitness, learnt.settings)}")
