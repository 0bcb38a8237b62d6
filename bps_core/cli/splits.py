"""Defines `bps splits`."""

from pathlib import Path
from typing import Any

import click

from bps_core.cli.flags import flags_of
from bps_core.cli.group import main
from bps_core.cli.launching import with_user_files
from bps_core.cli.options import json_option, show
from bps_core.cli.outputs import OUTPUT
from bps_core.studies.benchmark.request import SplitsRequest


@main.command(help=SplitsRequest.__doc__)
@click.option("--out", type=OUTPUT, required=True, help="The folder to write. Its name will be the tool's.")
@flags_of(SplitsRequest)
@json_option
def splits(out: Path, as_json: bool, **given: Any) -> None:
    from bps_core.evaluation.exchange import write_split
    from bps_core.evaluation.splits import split_log
    from bps_core.studies.compare.data import Export

    request, written = with_user_files(SplitsRequest(**given)), []
    for source in request.sources():
        found = split_log(Export.of(source, request.protocol).read(), request)
        for note in found.notes:
            click.echo(f"{source['name']}: {note}", err=True)
        for split in found.splits:
            write_split(split, request, folder := out / source["name"] / split.name)
            written.append({"dataset": source["name"], "split": split.name, "folder": str(folder)})
    show({"splits": written}, as_json, "\n".join(f"Wrote {split['folder']}" for split in written))
