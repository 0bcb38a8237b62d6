"""`bps run chunks`."""

from typing import Any

import click

from bps_core.choices import CHUNKS_DATASETS
from bps_core.cli.group import run
from bps_core.cli.launching import launch
from bps_core.cli.options import COUNT, json_option, seed_option


@run.command()
@click.option(
    "--dataset",
    "datasets",
    type=click.Choice(CHUNKS_DATASETS),
    multiple=True,
    help="The claims process, or a sweep. Repeatable. Default: all.",
)
@click.option("--subruns", type=click.IntRange(min=2), help="Independent runs of each scenario.  [default: 10]")
@click.option("--cases", type=COUNT, help="Cases in each subrun.  [default: 10000]")
@seed_option
@json_option
def chunks(**params: Any) -> None:
    """Repeat the experiments of the paper on availability in chunks."""
    launch("chunks", **params)
