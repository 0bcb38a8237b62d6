"""Defines `bps run nightly` and `bps prune`."""

from pathlib import Path
from typing import Any

import click

from bps_core.base.addresses import is_address
from bps_core.base.errors import InputError, counted
from bps_core.choices import DEFAULT_VARIANTS
from bps_core.cli.group import main
from bps_core.cli.launching import entered, existing, launch, require_unix
from bps_core.cli.options import PATH, json_option, show
from bps_core.cli.studies import study_command
from bps_core.studies.nightly.request import Night, NightlyRequest, default_config_path


@click.option("--config", "path", type=PATH, help="The config file. Default: nightly.yaml in BPS_HOME.")
@click.option("--variant", "variants", metavar="NAME|FILE.py", multiple=True, help="Repeatable. Default: the config's.")
def _nightly(path: Path | None, variants: tuple[str, ...], as_json: bool, **asked: Any) -> None:
    require_unix("run")
    from bps_core.studies.nightly.config import read_config

    request = NightlyRequest(**asked)
    config = read_config(path, request.datasets)
    if not config["datasets"]:
        raise InputError(
            f"There is no data set to run. List some in {path or default_config_path()}, as in `datasets: [acr]`, "
            "or give --dataset."
        )
    for folder in (name for name in variants if name not in DEFAULT_VARIANTS and Path(name).is_dir()):
        raise InputError(f"{folder}: a night computes afresh. Give stored results to `bps run benchmark`.")
    launch(with_users_config(request, config | {"variants": list(variants or config["variants"])}), as_json)


def with_users_config(request: NightlyRequest, config: dict[str, Any]) -> NightlyRequest:
    """Put the user's config into the request, and refuse a mistake in it before the night starts."""
    from bps_core.studies.nightly.config import registered_names, with_files, with_permitted_files
    from bps_core.tracking import registry, store

    # The tasks read an address, as on a scheduled night.
    config = with_files(with_permitted_files(config, Path()), lambda file: file if is_address(file) else existing(file))
    entered(Night(**config))
    store.check_store()
    for name in registered_names(config["datasets"]).values():
        registry.check_name(name)
    return request.changed(config=config)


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
