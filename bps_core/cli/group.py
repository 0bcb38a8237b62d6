"""Defines the groups that commands join, and brings errors and progress to the terminal."""

import logging
from importlib import import_module
from typing import Any

import click

from bps_core.base.disk import full_disk
from bps_core.base.errors import BadOption, InputError
from bps_core.base.own_process import tune_process
from bps_core.cli.outputs import inputs_protected
from bps_core.cli.terminal import Remarks, bar

AIRFLOW = "bps.airflow"  # the key of `--airflow` in the context's `meta`

# For each command, the modules that define it.
_MODULES = {"run": ["studies", "nightly"], "prune": ["nightly"], "add-multitasking": ["multitasking"]}
_MODULES |= {"rerun": ["results"], "results": ["results"], "variants": ["variants"], "up": ["up"]} | {
    name: [name]
    for name in "datasets discover explore forecast inspect multitasking schema score simulate splits".split()  # noqa: SIM905
}


class _Command(click.Command):
    def invoke(self, ctx: click.Context) -> Any:
        """Name an option by its flag in an error, and show a full disk as the cause of whatever it breaks."""
        try:
            with inputs_protected(ctx):
                return super().invoke(ctx)
        except BadOption as error:
            flags = (parameter.opts[0] for parameter in self.params if parameter.name == error.name)
            raise InputError(f"{next(flags, error.name)}: {error.complaint}") from error
        except Exception as error:
            if cause := full_disk():
                raise cause from error
            raise


class _Commands(click.Group):
    command_class = _Command

    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(_MODULES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        for module in _MODULES.get(cmd_name, ()):
            import_module(f"bps_core.cli.{module}")
        return super().get_command(ctx, cmd_name)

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
        """Add a study's command, with the option `--airflow` that all studies have."""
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
