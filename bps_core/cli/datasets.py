"""Defines `bps datasets`."""

import click

from bps_core.base.errors import InputError, counted, suggest
from bps_core.base.home import data_dir
from bps_core.cli.group import main
from bps_core.cli.options import aligned, json_option, show
from bps_core.datasets import catalogue, locate


@main.group()
def datasets() -> None:
    """List and fetch public logs and models."""


@datasets.command("list")
@json_option
def list_datasets(as_json: bool) -> None:
    """Show each data set, and whether its files are in the data folder."""
    rows, lines = [], {}
    for name, files in catalogue().items():
        missing = [file for file in files if not (data_dir() / file).exists()]
        rows.append({"dataset": name, "files": files, "missing": missing})
        state = "present" if not missing else "missing" if missing == files else "in part"
        places = dict.fromkeys(file.rsplit("/", 1)[0] + "/" if file.count("/") > 1 else file for file in files)
        lines[name] = f"{state}  {' '.join(places)}"
    show({"folder": str(data_dir()), "datasets": rows}, as_json, f"{aligned(lines)}\n\nData folder: {data_dir()}")


@datasets.command()
@click.argument("names", nargs=-1)
@json_option
def fetch(names: tuple[str, ...], as_json: bool) -> None:
    """Download what the data folder lacks of the data sets NAMES, or of all."""
    known = catalogue()
    for name in names:
        if name not in known:
            raise InputError(f"Unknown data set '{name}'. {suggest(name, known)}")
    files = sorted({file for name in names or known for file in known[name]})
    missing = [file for file in files if not (data_dir() / file).exists()]
    for file in missing:
        locate(file)
    text = f"Fetched {len(missing)} of {counted(len(files), 'file')}; {data_dir()} now has them all."
    show({"folder": str(data_dir()), "files": files, "fetched": missing}, as_json, text)
