"""Defines `bps discover`."""

from pathlib import Path
from typing import Any

import click

from bps_core.base.errors import counted
from bps_core.base.settings import name_and_settings
from bps_core.choices import DEFAULT_VARIANTS
from bps_core.cli.flags import flags_of
from bps_core.cli.group import main
from bps_core.cli.options import PATH, json_option, reads_logs, show
from bps_core.cli.outputs import OUTPUT
from bps_core.cli.sources import LOG
from bps_core.discovery.request import Training
from bps_core.logs.options import ReadOptions


@main.command()
@click.argument("log", type=LOG)
@click.option(
    "--variant",
    default="contextual",
    show_default=True,
    help=f"One of {', '.join(DEFAULT_VARIANTS)}, or a part file. Fix settings as in crisp:support=0.5.",
)
@click.option("--bpmn", type=PATH, help="A BPMN file with the control flow. Default: discover it.")
@flags_of(Training)
@click.option("--out", type=OUTPUT, required=True, help="The model folder to write.")
@reads_logs
@json_option
def discover(
    log: Path, variant: str, bpmn: Path | None, out: Path, read_options: dict[str, Any], as_json: bool, **given: Any
) -> None:
    """Discover a model from LOG, tune it, check it against the log, and save it."""
    from bps_core.logs.events import Events
    from bps_core.logs.read import read_log
    from bps_core.model.formats.folder import save_model
    from bps_core.report.attributes import effects
    from bps_core.report.learning import summary
    from bps_core.report.teams import roles
    from bps_core.simulation.discover import discover

    training = Training(**given)
    events = Events.of(read_log(log, ReadOptions.of(read_options))).ordered()
    click.echo(f"Discovering and tuning a {variant} model from {counted(events.cases, 'case')}", err=True)
    if name_and_settings(variant)[0].endswith(".py"):
        from bps_core.evaluation.files import discover_around

        learnt, of_the_file = discover_around(variant, events, bpmn, training)
    else:
        learnt, of_the_file = discover(events, variant, bpmn, training), {}
    save_model(learnt.model, out, export=False)
    model = learnt.model
    trust = model.trust().sentence("model")
    result = {
        "model": str(out),
        "variant": variant,
        "settings": learnt.settings | of_the_file,
        "fitness": learnt.fitness,
        "fidelity": model.fidelity and model.fidelity.to_json(),
        "trust": trust,
        "caveats": model.caveats,
        "roles": roles(model),
        "attributes": effects(model),
    }
    show(result, as_json, "\n".join([f"Wrote {out}. {trust}", *summary(model, learnt.fitness, learnt.settings)]))
