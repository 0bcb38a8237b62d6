"""`bps run staffing`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from bps_core.base.errors import InputError
from bps_core.cli.group import run
from bps_core.cli.launching import existing, launch
from bps_core.cli.options import PATH, json_option, reads_logs, seed_option
from bps_core.cli.outputs import OUTPUT
from bps_core.cli.shared import capacity_options, model_parameter, model_reference
from bps_core.cli.sources import LOG

if TYPE_CHECKING:
    from bps_core.runtime.launch import StudyResult


@run.command()
@model_parameter
@click.option("--plan", type=PATH, help="A YAML file of levers and a goal. Default: vary each role's headcount.")
@click.option("--log", type=LOG, help="A log of ongoing cases. The goal then concerns them and the coming weeks.")
@click.option("--at", help="When the runs begin, in ISO 8601. Default: where --log or the training log ends.")
@click.option("--with-finished", is_flag=True, help="Some cases of --log may have ended.")
@click.option("--out", type=OUTPUT, help="Where to write the recommended team's scenario. Default: beside the report.")
@click.option("--teams", type=click.IntRange(min=10), help="The most teams to simulate.  [default: 35 a lever]")
@click.option("--cases", type=click.IntRange(min=50), help="Cases in a run of the search.  [default: 800 to 2,000]")
@click.option("--runs", type=click.IntRange(min=8), help="The most fresh runs of a finalist.  [default: up to 512]")
@capacity_options
@seed_option
@reads_logs
@json_option
def staffing(model: str, plan: Path | None, log: Path | None, out: Path | None, **params: Any) -> None:
    """Find the cheapest team that meets a goal, or the best that a budget buys."""
    if out and out.is_dir():
        raise InputError(f"{out}: --out is a folder. Give the name of a new file, such as team.yaml.")
    params |= {"plan": plan and existing(plan), "log": log and existing(log)}
    launch("staffing", fetch=partial(_fetch, out, plan is None), model=model_reference(model), **params)


def _fetch(out: Path | None, with_plan: bool, outcome: "StudyResult") -> dict[str, Path]:
    """The scenario if a team is recommended, and the plan if the user gave none."""
    from bps_core.base.files import write_text
    from bps_core.studies.staffing import PLAN, SCENARIO
    from bps_core.tracking.record import Record

    assert outcome.result and outcome.report
    study, written = Record(outcome.result["run_id"]), {}
    for name, artifact, path in [("scenario", SCENARIO, out)] + [("plan", PLAN, None)] * with_plan:
        if study.has(artifact):
            written[name] = path or outcome.report.with_name(f"{outcome.report.stem}-{artifact}")
            write_text(written[name], study.load_bytes(artifact).decode())
    return written
