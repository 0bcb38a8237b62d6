"""Defines the command `bps explore`."""

import os
from pathlib import Path
from typing import Any

import click

from bps_core.base.copies import Copy
from bps_core.base.errors import InputError
from bps_core.cli.group import main
from bps_core.cli.launching import existing, model_reference
from bps_core.cli.options import reads_logs, show
from bps_core.cli.sources import LOG, NAME_OR_LOG
from bps_core.logs.sources import fetch


@main.command()
@click.argument("source", metavar="MODEL|LOG", type=NAME_OR_LOG)
@click.option("--log", type=LOG, help="With a model: its log, or a log of open cases.")
@click.option("--port", type=click.IntRange(0, 65535), help="The port on 127.0.0.1.  [default: 8770, or a free one]")
@click.option("--no-browser", is_flag=True, help="Only print the address.")
@reads_logs
def explore(
    source: str | Path, log: Path | None, port: int | None, no_browser: bool, read_options: dict[str, Any]
) -> None:
    """Open a page that shows MODEL and answers questions about it, or that discovers a model from LOG."""
    from bps_core.explore.server import listen, serve
    from bps_core.explore.session import Session
    from bps_core.studies.models import open_model

    reference = model_reference(source) if isinstance(source, str) else existing(source)
    is_log = Path(reference).is_file()
    if is_log and Path(source).name in ("model.json", "model.bpmn"):
        raise InputError(f"{source}: this is a part of a model. Give its folder.")
    if is_log and log:
        raise InputError(f"{source}: --log goes with a model, and this is a file. Give a model's folder, or one log.")
    if log:
        existing(log)
    model = None if is_log else open_model(reference, read_options.get("timezone"))

    def begin(address: str) -> None:
        if model:
            session.open_model(model, reference)
        if log:
            session.open_log(log)
        if model:
            session.show_model()
        show({}, as_json=False, text=address)
        click.echo("The page is ready. Ctrl-C stops it.", err=True)

    with listen(port) as listener:
        session, log = Session(read_options), fetch(source) if is_log else log
        serve(session, listener, browse=not no_browser, begin=begin)
    if isinstance(log, Copy):
        log.unlink()
    os._exit(0)  # a usual exit would wait for the runs under way, which nobody will see
