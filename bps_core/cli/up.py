"""Defines `bps up`."""

import click

from bps_core.base.home import MLFLOW_PORT
from bps_core.cli.group import main
from bps_core.cli.launching import require_unix
from bps_core.cli.options import aligned

_PORT = click.IntRange(1, 65535)


@main.command()
@click.option("--port", type=_PORT, default=8080, show_default=True, help="Airflow's port, on loopback.")
@click.option("--mlflow-port", type=_PORT, default=MLFLOW_PORT, show_default=True, help="MLflow's port, on loopback.")
def up(port: int, mlflow_port: int) -> None:
    """Start Airflow's scheduler and UI and MLflow's UI, until Ctrl-C. Meanwhile, `bps run` runs its studies there."""
    require_unix("up")
    from bps_core.airflow.hosting.notice import USER, Notice, password
    from bps_core.airflow.hosting.servers import ServiceFailed
    from bps_core.airflow.hosting.service import serve

    def announce(notice: Notice) -> None:
        click.echo(aligned({"Airflow": notice.airflow, "MLflow": notice.mlflow, "user": USER, "password": password()}))
        click.echo("Ready. Ctrl-C stops everything.", err=True)

    try:
        serve(port, mlflow_port, announce)
    except ServiceFailed as error:
        raise click.ClickException(str(error)) from error
