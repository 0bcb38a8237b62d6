"""The groups that commands join, and how errors and progress reach the terminal."""

import logging
from typing import Any

import click

from bps_core.base.errors import InputError
from bps_core.base.limits import check_limits
from bps_core.base.own_process import tune_process
from bps_core.cli.outputs import inputs_protected
from bps_core.cli.terminal import Remarks, bar

AIRFLOW = "bps.airflow"  # the key of `--airflow` in the context's `meta`


class _Command(click.Command):
    def invoke(self, ctx: click.Context) -> Any:
        check_limits(ctx.params)
        with inputs_protected(ctx):
            return super().invoke(ctx)


class _Commands(click.Group):
    command_class = _Command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with bar.shown():
                return super().invoke(ctx)
        except InputError as error:
            click.echo(f"Error: {error}", err=True)
            ctx.exit(2)


class _Studies(click.Group):
    command_class = _Command

    def add_command(self, cmd: click.Command, name: str | None = None) -> None:
        """Any study can run on another Airflow."""
        option = click.option(
            "--airflow",
            metavar="URL",
            envvar="BPS_AIRFLOW_URL",
            show_envvar=True,
            expose_value=False,
            callback=lambda ctx, _, address: ctx.meta.update({AIRFLOW: address}),
            help="Run it on the Airflow at this address.",
        )
        super().add_command(option(cmd), name)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(package_name="bps")
def main() -> None:
    """From an event log to simulation models that are tuned, scored and on record."""
    tune_process()
    logger = logging.getLogger("bps_core")
    logger.handlers = [Remarks()]
    logger.setLevel(logging.INFO)


@main.group(cls=_Studies)
def run() -> None:
    """Run a study through Airflow, and record it in MLflow."""
