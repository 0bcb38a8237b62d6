"""`bps discover`."""

from pathlib import Path
from typing import Any

import click

from bps_core.base.errors import counted
from bps_core.choices import DEFAULT_VARIANTS
from bps_core.cli.group import main
from bps_core.cli.options import Command, bpmn_option, iterations_option, json_option, reads_logs, seed_option, show
from bps_core.cli.outputs import OUTPUT
from bps_core.cli.shared import country_option, multitasking_option, needs_engine
from bps_core.cli.sources import LOG
from bps_core.logs.options import ReadOptions


def edge_options(command: Command) -> Command:
    """Passes the names as `start_activities` and `end_activities`."""
    for edge, meaning in (("end", "is unfinished"), ("start", "began before the log")):
        text = f"A case without it {meaning}. Repeat it for alternatives. Default: as the log shows."
        command = click.option(f"--{edge}-activity", f"{edge}_activities", multiple=True, help=text)(command)
    return command


@main.command()
@click.argument("log", type=LOG)
@click.option("--variant", default="contextual", show_default=True, help=f"One of {', '.join(DEFAULT_VARIANTS)}.")
@bpmn_option
@edge_options
@country_option
@iterations_option
@multitasking_option
@seed_option
@click.option("--out", type=OUTPUT, required=True, help="The model folder to write.")
@reads_logs
@json_option
@needs_engine
def discover(
    log: Path,
    variant: str,
    bpmn: Path | None,
    start_activities: tuple[str, ...],
    end_activities: tuple[str, ...],
    country: str | None,
    iterations: int | None,
    adjust_multitasking: bool,
    seed: int,
    out: Path,
    read_options: dict[str, Any],
    as_json: bool,
) -> None:
    """Discover a model from LOG, tune it, check it against the log, and save it."""
    from bps_core.experiments.discover import discover
    from bps_core.experiments.protocol import Protocol
    from bps_core.logs.events import Events
    from bps_core.logs.read import read_log
    from bps_core.model.formats.folder import save_model
    from bps_core.report.attributes import effects
    from bps_core.report.learning import summary
    from bps_core.report.teams import roles

    events = Events.of(read_log(log, ReadOptions.of(read_options))).ordered()
    click.echo(f"Discovering and tuning a {variant} model from {counted(events.cases, 'case')}", err=True)
    protocol = Protocol(
        iterations=iterations or Protocol.iterations,
        seed=seed,
        adjust_multitasking=adjust_multitasking,
        start_activities=start_activities,
        end_activities=end_activities,
        country=country,
    )
    learnt = discover(events, variant, bpmn, protocol)
    save_model(learnt.model, out)
    model = learnt.model
    result = {
        "model": str(out),
        "variant": variant,
        "settings": learnt.settings,
        "fitness": learnt.fitness,
        "fidelity": model.fidelity and model.fidelity.to_json(),
        "caveats": model.caveats,
        "roles": roles(model),
        "attributes": effects(model),
    }
    show(result, as_json, "\n".join([f"Wrote {out}.", *summary(model, learnt.fitness, learnt.settings)]))
