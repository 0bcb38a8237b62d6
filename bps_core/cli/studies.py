"""Defines `bps run NAME` for each study. The flags come from the study's request."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from bps_core.base.errors import InputError
from bps_core.base.files import replacing
from bps_core.base.requests import StudyRequest
from bps_core.cli.flags import flags_of
from bps_core.cli.group import run
from bps_core.cli.launching import Fetch, launch
from bps_core.cli.options import Command, json_option
from bps_core.cli.outputs import OUTPUT
from bps_core.studies.benchmark.request import TABLES, BenchmarkRequest
from bps_core.studies.calendars.request import CalendarsRequest
from bps_core.studies.chunks.request import ChunksRequest
from bps_core.studies.compare.request import CompareRequest
from bps_core.studies.forecast.request import ForecastRequest
from bps_core.studies.multitasking.request import MultitaskingRequest
from bps_core.studies.short_term.request import ShortTermRequest
from bps_core.studies.staffing import PLAN, SCENARIO
from bps_core.studies.staffing.request import StaffingRequest
from bps_core.studies.what_if.request import WhatIfRequest

if TYPE_CHECKING:
    from bps_core.tracking.record import Record


KINDS: dict[str, type[StudyRequest]] = {}  # by the name of their study


def study_command(kind: type[StudyRequest], command: Command | None = None, out: str = "") -> None:
    """Add a study to `bps run`. By default its command just launches the request. `out` is the help for `--out`."""

    def launch_it(as_json: bool, out: Path | None = None, **given: Any) -> None:
        launch(request := kind(**given), as_json, fetch_of(request, out))

    command = command or launch_it
    if out:
        command = click.option("--out", type=OUTPUT, help=f"{out} Default: beside the report.")(command)
    KINDS[kind.study] = kind
    run.command(kind.study, help=kind.__doc__)(flags_of(kind)(json_option(command)))


def fetch_of(request: StudyRequest, out: Path | None = None) -> Fetch | None:
    """Return the function that writes a study's further files, or None if it has none."""
    if isinstance(request, StaffingRequest):
        if out and out.is_dir():
            raise InputError(f"{out}: --out is a folder. Give the name of a new file, such as team.yaml.")
        return partial(_fetch_team, out, request.plan is None)
    return partial(_fetch_tables, out) if isinstance(request, BenchmarkRequest) else None


def _fetch_tables(out: Path | None, study: "Record", report: Path) -> dict[str, Path]:
    if not study.has(TABLES):
        return {}
    folder = out or report.with_suffix("")
    with study.loading(TABLES) as stored:
        for file in stored.iterdir():
            with replacing(folder / file.name) as draft:
                draft.write_bytes(file.read_bytes())
    return {"tables": folder}


def _fetch_team(out: Path | None, with_plan: bool, study: "Record", report: Path) -> dict[str, Path]:
    """Write the scenario if a team is recommended, and the plan if the user gave none."""
    written = {}
    for name, artifact, path in [("scenario", SCENARIO, out)] + [("plan", PLAN, None)] * with_plan:
        if study.has(artifact):
            written[name] = path or report.with_name(f"{report.stem}-{artifact}")
            with replacing(written[name]) as draft:
                draft.write_bytes(study.load_bytes(artifact))
    return written


for _kind in (CompareRequest, CalendarsRequest, ShortTermRequest, MultitaskingRequest, ChunksRequest):
    study_command(_kind)
study_command(BenchmarkRequest, out="The folder for the tables and the plot.")
study_command(ForecastRequest)
study_command(WhatIfRequest)
study_command(StaffingRequest, out="Where to write the recommended team's scenario.")
