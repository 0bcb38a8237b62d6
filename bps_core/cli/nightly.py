"""`bps run nightly` and `bps prune`."""

from pathlib import Path
from typing import Any

import click

from bps_core.base.addresses import is_address
from bps_core.base.errors import InputError, counted
from bps_core.cli.group import main
from bps_core.cli.launching import entered, existing, launch, require_unix
from bps_core.cli.options import PATH, json_option, show
from bps_core.cli.studies import study_command
from bps_core.studies.nightly.request import NightlyRequest


@click.option("--config", "path", type=PATH, help="The config file. Default: nightly.yaml in BPS_HOME.")
@click.option("--variant", "variants", metavar="NAME|FILE.py", multiple=True, help="Repeatable. Default: the config's.")
def _nightly(path: Path | None, variants: tuple[str, ...], as_json: bool, **asked: Any) -> None:
    require_unix("run")
    from bps_core.studies.nightly.config import default_path, read_config, registered_names, with_files
    from bps_core.tracking import registry, store

    request = NightlyRequest(**asked)
    config = read_config(path, request.datasets)
    if not config["datasets"]:
        raise InputError(
            f"There is no data set to run. List some in {path or default_path()}, as in `datasets: [acr]`, "
            "or give --dataset."
        )
    # The tasks read an address, as on a scheduled night.
    config = with_files(config, lambda file: file if is_address(file) else existing(file))
    given = entered(variants)
    if given["results"]:
        raise InputError(f"{given['results'][0]}: a night computes afresh. Give stored results to `bps run benchmark`.")
    config |= {"variants": list(given["variants"] or config["variants"])}
    store.check_store()
    for name in registered_names(config["datasets"]).values():
        registry.check_name(name)
    launch(request.changed(config=config), as_json)


study_command(NightlyRequest, _nightly)


@main.command()
@click.option("--days", type=click.IntRange(0, 36_500), default=30, show_default=True, help="Spare newer runs.")
@click.option("--dry-run", is_flag=True, help="Only say what would be deleted.")
@json_option
def prune(days: int, dry_run: bool, as_json: bool) -> None:
    """Delete the logs that old studies stored in MLflow. Their scores, models and reports stay."""
    from bps_core.tracking import pruning, store

    store.check_store()
    pruned = pruning.prune(days, dry_run=dry_run)
    logs = f"{pruned.bytes / 1e6:,.1f} MB of logs from {counted(pruned.runs, 'run')}"
    text = f"{'Would delete' if dry_run else 'Deleted'} {logs}."
    show(pruned._asdict(), as_json, text)
