"""What each `bps run` command does with its options."""

from pathlib import Path
from typing import Any

import click

from bps_core.base.errors import InputError
from bps_core.cli.group import AIRFLOW
from bps_core.cli.options import show


def existing(path: Path) -> str:
    """In full, since Airflow's tasks run in another folder."""
    from bps_core.studies.inputs import UserFile

    if not path.exists():
        raise InputError(f"{path}: there is no such file. Check the path.")
    return UserFile(path.resolve())


def launch(dag_id: str, *, as_json: bool, **options: Any) -> None:
    """Options that the user left out take the DAG's defaults."""
    from bps_core.report.page import Table
    from bps_core.runtime.launch import run_study

    params = {name: value for name, value in options.items() if value is not None and value != ()}
    study = run_study(dag_id, params, click.get_current_context().meta.get(AIRFLOW))
    if study.result and study.result["rows"]:
        table = Table(**study.result.pop("table"))
        text = "\n".join([table.as_text(), "", *study.result["verdicts"], f"Report: {study.report}"])
        show(study.result | {"report": str(study.report)}, as_json, text)
    if study.failure:
        raise (InputError if study.failure.bad_input else click.ClickException)(study.failure.message)
