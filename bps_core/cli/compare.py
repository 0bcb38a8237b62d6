"""`bps run compare` and `bps run calendars`."""

from pathlib import Path
from typing import Any

import click

from bps_core.choices import CALENDARS_DATASETS, DEFAULT_VARIANTS, PROTOCOLS
from bps_core.cli.discover import edge_options
from bps_core.cli.group import run
from bps_core.cli.launching import existing, launch
from bps_core.cli.options import COUNT, PATH, bpmn_option, iterations_option, json_option, reads_logs, seed_option
from bps_core.cli.shared import multitasking_option, together


def comparison_options(protocol: str) -> Any:
    return together(
        click.option(
            "--variant", "variants", multiple=True, help=f"Repeatable. Default: {', '.join(DEFAULT_VARIANTS)}."
        ),
        click.option(
            "--protocol",
            type=click.Choice(PROTOCOLS),
            default=protocol,
            show_default=True,
            help="`holdout` tunes on training cases, `paper` on test cases.",
        ),
        iterations_option,
        click.option("--runs", type=COUNT, help="Scored runs of each model. Default: 10, or 5 under `paper`."),
        click.option(
            "--train-share",
            type=click.FloatRange(0, 1, min_open=True, max_open=True),
            help="The share of the cases that train.  [default: 0.5]",
        ),
        multitasking_option,
        seed_option,
        json_option,
    )


@run.command()
@click.option("--log", type=PATH, required=True, help="The event log.")
@bpmn_option
@edge_options
@comparison_options("holdout")
@reads_logs
def compare(log: Path, bpmn: Path | None, **params: Any) -> None:
    """Split a log in time, then discover, tune, simulate and score each variant."""
    launch("compare", log=existing(log), bpmn=bpmn and existing(bpmn), **params)


@run.command()
@click.option(
    "--dataset", "datasets", type=click.Choice(CALENDARS_DATASETS), multiple=True, help="Repeatable. Default: all."
)
@comparison_options("paper")
def calendars(**params: Any) -> None:
    """Repeat the evaluation of the probabilistic-calendars paper."""
    launch("calendars", **params)
