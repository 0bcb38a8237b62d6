"""Commands that make a model, or run one."""

from pathlib import Path
from typing import Any

import click

from bps_core.choices import DEFAULT_VARIANTS
from bps_core.cli.options import COUNT, PATH, bpmn_option, iterations_option, json_option, reads_logs, seed_option, show
from bps_core.logs.options import ReadOptions


@click.command()
@click.argument("log", type=PATH)
@click.option("--variant", default="probabilistic", show_default=True, help=f"One of {', '.join(DEFAULT_VARIANTS)}.")
@bpmn_option
@iterations_option
@seed_option
@click.option("--out", type=PATH, required=True, help="The model folder to write.")
@reads_logs
@json_option
def discover(
    log: Path,
    variant: str,
    bpmn: Path | None,
    iterations: int | None,
    seed: int,
    out: Path,
    read_options: dict[str, Any],
    as_json: bool,
) -> None:
    """Discover a model from LOG, tune it on the log's last cases, and save it."""
    from bps_core.logs.events import Events
    from bps_core.logs.read import read_log
    from bps_core.logs.split import finished_cases
    from bps_core.model.bpmn_read import read_bpmn
    from bps_core.model.folder import save_model
    from bps_core.studies.protocol import Protocol

    process = read_bpmn(bpmn) if bpmn else None
    events = finished_cases(Events.of(read_log(log, ReadOptions.of(read_options)))).ordered()
    click.echo(f"Discovering and tuning a {variant} model from {events.cases:,} cases", err=True)
    learnt = Protocol(iterations=iterations or Protocol.iterations, seed=seed).learn(variant, events, process)
    save_model(learnt.model, out)
    result = {"model": str(out), "variant": variant, "settings": learnt.settings, "fitness": learnt.fitness}
    show(
        result,
        as_json,
        f"Wrote {out}. Its control flow fits {learnt.fitness:.0%} of the cases. Settings: {learnt.settings}",
    )


@click.command()
@click.argument("model")
@click.option("--cases", type=COUNT, help="How many cases arrive, as the model says.")
@click.option("--arrivals", type=PATH, help="A log. A case arrives at each of its cases' first start.")
@click.option("--start", help="When the run begins, in ISO 8601. Default: where the training log ends.")
@seed_option
@click.option("--out", type=PATH, required=True, help="The log to write.")
@reads_logs
@json_option
def simulate(
    model: str,
    cases: int | None,
    arrivals: Path | None,
    start: str | None,
    seed: int,
    out: Path,
    read_options: dict[str, Any],
    as_json: bool,
) -> None:
    """Simulate MODEL once, and write the log."""
    from bps_core.logs.events import Events
    from bps_core.logs.read import read_log
    from bps_core.logs.write import write_log
    from bps_core.studies.models import open_model
    from bps_core.studies.simulation import simulate_once

    loaded = open_model(model, read_options.get("timezone"))
    given = (
        Events.of(read_log(arrivals, ReadOptions.of({"timezone": loaded.timezone} | read_options)))
        if arrivals
        else None
    )
    simulated = simulate_once(loaded, cases=cases, arrivals=given, start=start, seed=seed)
    events = simulated.events
    write_log(events.ordered().to_frame(), out)
    result = {"cases": events.cases, "events": len(events), "engine_seconds": simulated.engine_seconds}
    show(result, as_json, f"Wrote {len(events):,} events of {events.cases:,} cases to {out}.")
