"""What each `bps run` command does with its options."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from bps_core.base.addresses import Address, is_address, refuse_secrets
from bps_core.base.copies import Copy
from bps_core.base.errors import InputError, naming
from bps_core.choices import DEFAULT_VARIANTS, REPLAY, RIVALS, TIME_LIMIT, YARDSTICKS
from bps_core.cli.group import AIRFLOW
from bps_core.cli.options import show
from bps_core.logs.sources import fetch as fetch_source

if TYPE_CHECKING:
    from bps_core.runtime.launch import StudyResult

Fetch = Callable[["StudyResult"], dict[str, Path]]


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


def entered(given: tuple[str, ...]) -> dict[str, Any]:
    """Sort the values of `--variant` into a DAG's `variants` and `results`, and refuse a wrong one before it starts."""
    require_unix("run")
    from bps_core.methods.catalogue import find_method, permit
    from bps_core.runtime.notice import Notice

    built_in, is_remote = (*DEFAULT_VARIANTS, *YARDSTICKS), click.get_current_context().meta.get(AIRFLOW)
    results = [each for each in given if each not in (*built_in, *RIVALS) and Path(each).is_dir()]
    variants = [permit(Path(each)) if each.endswith(".py") else each for each in given if each not in results]
    for each in variants:
        if each not in built_in and not is_remote and not (Notice.read() and "@" not in each):
            find_method(each)
    # A DAG that is given no variants takes its default ones.
    return {
        "variants": tuple(variants or [REPLAY] * bool(results)),
        "results": tuple(existing(Path(each)) for each in results),
    }


def _checked_duration(_: click.Context, __: click.Parameter, text: str | None) -> str | None:
    if text is not None:
        from bps_core.base.clock import parse_duration

        with naming("--time-limit"):
            parse_duration(text := f"{text}s" if text.isdecimal() else text)
    return text


time_limit_option = click.option(
    "--time-limit",
    metavar="DURATION",
    callback=_checked_duration,
    help=f"For each call of a method's fit or simulate.  [default: {TIME_LIMIT}]",
)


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
        options["read_options"] = with_option_files(options["read_options"], existing)
    params = {name: value for name, value in options.items() if value is not None and value != ()}
    study = run_study(dag_id, params, click.get_current_context().meta.get(AIRFLOW))
    if study.result and (study.result["rows"] or "leaderboard" in study.result):
        tables = [Table(**each) for each in (*study.result.pop("printed"), study.result.pop("table"))]
        files = {name: str(path) for name, path in ((fetch(study) if fetch else {}) | {"report": study.report}).items()}
        places = [
            *(f"{name.capitalize()}: {path}" for name, path in files.items()),
            f"MLflow: {study.result['mlflow']}",
        ]
        lines = [*(f"{each.as_text()}\n" for each in tables if each.rows), *study.result["verdicts"], *places]
        show(study.result | files, as_json, "\n".join(lines))
    if study.failure:
        raise (InputError if study.failure.bad_input else click.ClickException)(study.failure.message)
