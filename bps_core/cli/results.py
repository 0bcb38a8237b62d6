"""Defines `bps results` and `bps rerun`."""

from functools import partial
from pathlib import Path

import click

from bps_core.base.errors import counted
from bps_core.base.files import replacing, write_text
from bps_core.base.home import home_folder
from bps_core.cli.group import main
from bps_core.cli.options import PATH, json_option, show
from bps_core.cli.outputs import OUTPUT


@main.command()
@click.argument("study")
@click.option("--out", type=OUTPUT, help="A CSV or Parquet file to write. Default: print CSV.")
@json_option
def results(study: str, out: Path | None, as_json: bool) -> None:
    """Give a study's scores as a table of dataset, variant, cut, run, distance and value. STUDY is its run_id."""
    from bps_core.report.tables import as_csv
    from bps_core.studies.results import find_study, results

    table = results(find_study(study))
    rows = table.astype(object).where(table.notna(), None).to_dict("records")
    if out is None:
        show({"rows": rows}, as_json, as_csv(rows).rstrip())
        return
    if out.suffix == ".parquet":
        with replacing(out) as draft:
            table.to_parquet(draft)
    else:
        write_text(out, as_csv(rows))
    show({"rows": len(rows), "out": str(out)}, as_json, f"Wrote {counted(len(rows), 'row')} to {out}.")


@main.command()
@click.argument("study")
@click.option("--log", "logs", type=PATH, multiple=True, help="Your own copy of a log that was pruned. Repeatable.")
@json_option
def rerun(study: str, logs: tuple[Path, ...], as_json: bool) -> None:
    """Run a study afresh from what MLflow holds, and say what differs. STUDY is its run_id.

    This runs the code that the study has stored, so use it only on studies that you trust.
    """
    from bps_core.cli.launching import launch, require_unix
    from bps_core.cli.nightly import with_users_config
    from bps_core.cli.studies import KINDS, fetch_of
    from bps_core.studies.nightly.request import NightlyRequest
    from bps_core.studies.rerun import Restorer, differences
    from bps_core.studies.results import find_study

    require_unix("rerun")
    original = find_study(study)
    request = Restorer(original, home_folder("reruns") / original.id[:8], logs).request(KINDS)
    if isinstance(request, NightlyRequest):
        request = with_users_config(request, request.config or {})
    launch(request, as_json, fetch_of(request), partial(differences, original))
