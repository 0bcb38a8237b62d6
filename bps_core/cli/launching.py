"""Launches the request of a `bps run` command, and prints its result."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from bps_core.base.addresses import Address, is_address, refuse_secrets
from bps_core.base.copies import Copy
from bps_core.base.errors import InputError, counted
from bps_core.base.requests import REGISTERED, StudyRequest
from bps_core.choices import DEFAULT_VARIANTS, REPLAY, RIVALS, YARDSTICKS
from bps_core.cli.group import AIRFLOW
from bps_core.cli.options import show
from bps_core.logs.sources import fetch as fetch_source
from bps_core.studies.compare.request import Comparison

if TYPE_CHECKING:
    from bps_core.tracking.record import Record

Asked = TypeVar("Asked", bound=StudyRequest)
Fetch = Callable[["Record", Path], dict[str, Path]]  # from a study and its report, further files by name


def existing(name: str | Path) -> str:
    """Return a DAG's parameter for a file: its path in full, since Airflow's tasks run in another folder.

    An address is fetched here, so that Airflow never sees its password. Only a connection is left to the tasks.
    """
    from bps_core.studies.inputs import UserFile

    if is_address(name) and Address.of(str(name)).connection:
        refuse_secrets(name)
        return str(name)
    if not (path := fetch_source(name)).exists():
        raise InputError(f"{path}: there is no such file. Check the path.")
    return UserFile(path if isinstance(path, Copy) else path.resolve())


def model_reference(model: str) -> str:
    return model if model.startswith(REGISTERED) else existing(Path(model))


def with_user_files(request: Asked) -> Asked:
    """Return the request with each file as a DAG takes it, and refuse one that is missing."""
    from bps_core.studies.inputs import with_each_file

    return with_each_file(request, lambda name, kind: model_reference(name) if kind == "model" else existing(name))


def entered(request: Comparison) -> Comparison:
    """Permit the user's files in a comparison, move folders of logs to `results`, and refuse any mistake now."""
    from bps_core.airflow.hosting.notice import Notice
    from bps_core.methods.catalogue import permitted

    built_in = (*DEFAULT_VARIANTS, *YARDSTICKS, *RIVALS)
    folders = [name for name in request.variants if name not in built_in and Path(name).is_dir()]
    # A DAG that is given no variants takes its default ones.
    variants = [permitted(text) for text in request.variants if text not in folders] or [REPLAY]
    results = [*request.results, *map(Path, folders)]
    request = request.changed(variants=variants, results=results, metrics=list(map(permitted, request.metrics)))
    if not click.get_current_context().meta.get(AIRFLOW) and not Notice.read():  # a server may know other names
        request.check_entries()
    return request


def require_unix(command: str) -> None:
    if not hasattr(os, "fork"):
        remedy = "Use WSL or Docker. The commands on local files, such as `bps discover`, work here."
        raise InputError(f"`bps {command}` needs Airflow, which does not run on Windows. {remedy}")


def launch(
    request: StudyRequest,
    as_json: bool,
    fetch: Fetch | None = None,
    differences: Callable[["Record"], list[str]] | None = None,
) -> None:
    """Run a study and print its result. `fetch` writes further files, and `differences` compares it with another."""
    require_unix("run")
    from bps_core.airflow.hosting.launch import run_study
    from bps_core.tracking.record import Record

    request = entered(request) if isinstance(request, Comparison) else request
    fields = type(request).model_fields
    params = {name: value for name, value in with_user_files(request) if value != fields[name].default}
    study = run_study(request.study, params, click.get_current_context().meta.get(AIRFLOW))
    if study.result and study.report and (study.result["rows"] or "leaderboard" in study.result):
        lines = result_lines(study.result)
        del study.result["printed"], study.result["table"]
        fetched = fetch(Record(study.result["run_id"]), study.report) if fetch else {}
        files = {name: str(path) for name, path in (fetched | {"report": study.report}).items()}
        places = [f"{name.capitalize()}: {path}" for name, path in files.items()]
        compared = differences(Record(study.result["run_id"])) if differences else []
        study.result.update({"differences": compared} if compared else {})
        lines += [*compared, *places, f"MLflow: {study.result['mlflow']}", f"Study: {study.result['run_id']}"]
        show(study.result | files, as_json, "\n".join(lines))
    if study.failure:
        raise (InputError if study.failure.bad_input else click.ClickException)(study.failure.message)


def result_lines(result: dict[str, Any]) -> list[str]:
    """Return a study's stored result as the terminal shows it: how far to trust it, its tables, and its verdicts."""
    from bps_core.report.page import Table

    tables, remarks = (Table(**table) for table in (*result["printed"], result["table"])), result.get("remarks", [])
    lines = [f"{result['trust']}\n"] if "trust" in result else []
    lines += [f"{table.as_text()}\n" for table in tables if table.rows]
    lines += [line for line in result["verdicts"] if line not in remarks]
    return lines + [f"The report has {counted(len(remarks), 'more remark')} on how far to trust it."] * bool(remarks)
