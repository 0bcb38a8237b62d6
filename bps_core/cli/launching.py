"""What each `bps run` command does with its options."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from bps_core.base.errors import InputError
from bps_core.cli.group import AIRFLOW
from bps_core.cli.options import show

if TYPE_CHECKING:
    from bps_core.runtime.launch import StudyResult

Fetch = Callable[["StudyResult"], dict[str, Path]]


def existing(path: Path) -> str:
    """In full, since Airflow's tasks run in another folder."""
    from bps_core.studies.inputs import UserFile

    if not path.exists():
        raise InputError(f"{path}: there is no such file. Check the path.")
    return UserFile(path.resolve())


def require_unix(command: str) -> None:
    if not hasattr(os, "fork"):
        remedy = "Use WSL or Docker. The commands on local files, such as `bps discover`, work here."
        raise InputError(f"`bps {command}` needs Airflow, which does not run on Windows. {remedy}")


def launch(dag_id: str, *, as_json: bool, fetch: Fetch | None = None, **options: Any) -> None:
    """Options that the user left out take the DAG's defaults. `fetch` gives further files to name beside the report."""
    require_unix("run")
    from bps_core.report.page import Table
    from bps_core.runtime.launch import run_study
    from bps_core.studies.inputs import with_option_files

    if "read_options" in options:
        options["read_options"] = with_option_files(options["read_options"], lambda file: existing(Path(file)))
    params = {name: value for name, value in options.items() if value is not None and value != ()}
    study = run_study(dag_id, params, click.get_current_context().meta.get(AIRFLOW))
    if study.result and study.result["rows"]:
        table = Table(**study.result.pop("table"))
        files = {name: str(path) for name, path in ((fetch(study) if fetch else {}) | {"report": study.report}).items()}
        places = (f"{name.capitalize()}: {path}" for name, path in files.items())
        show(study.result | files, as_json, "\n".join([table.as_text(), "", *study.result["verdicts"], *places]))
    if study.failure:
        raise (InputError if study.failure.bad_input else click.ClickException)(study.failure.message)
