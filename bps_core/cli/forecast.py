"""Defines the command `bps forecast`."""

from functools import wraps
from pathlib import Path
from typing import Any

import click

from bps_core.base.errors import counted
from bps_core.cli.flags import flags_of
from bps_core.cli.group import main
from bps_core.cli.options import Command, json_option, reads_logs, show
from bps_core.cli.outputs import OUTPUT
from bps_core.cli.sources import LOG
from bps_core.studies.forecast.request import USUAL_RUNS, Question


def _model_and_log(command: Command) -> Command:
    """Let MODEL be left out, which Click cannot do for the first of two arguments."""

    @wraps(command)
    def with_both(model: str, ongoing_log: str | None, **arguments: Any) -> None:
        if ongoing_log is None and (Path(model).is_dir() or model.startswith("models:/")):
            raise click.UsageError("Missing argument 'LOG'.")
        command(model=model if ongoing_log else None, log=LOG.convert(ongoing_log or model, None, None), **arguments)

    return with_both


@main.command()
@click.argument("model", metavar="[MODEL] LOG")
@click.argument("ongoing_log", required=False, metavar="")
@click.option("--out", type=OUTPUT, help="One continuation to write, as a log.")
@click.option(
    "--finishes", type=OUTPUT, help="The finish times to write: CSV, TSV, xlsx, Parquet or JSON. Default: beside --out."
)
@click.option("--report", type=OUTPUT, help="The report to write. Default: beside --out.")
@click.option("--state", type=OUTPUT, help="Also write the state that was derived, as JSON.")
@_model_and_log
@flags_of(Question)
@reads_logs
@json_option
def forecast(
    model: str | None,
    log: Path,
    out: Path | None,
    finishes: Path | None,
    report: Path | None,
    state: Path | None,
    read_options: dict[str, Any],
    as_json: bool,
    **asked: Any,
) -> None:
    """Forecast from LOG: the coming periods' totals, and each open case. Without MODEL, learn one from LOG first."""
    from bps_core.base.clock import format_instant
    from bps_core.base.files import check_not_an_input, stem_of, write_text
    from bps_core.logs.write import write_log
    from bps_core.report import outlook
    from bps_core.report.page import render
    from bps_core.simulation.runs import read_events
    from bps_core.studies.forecast import answer as answers
    from bps_core.studies.forecast import files
    from bps_core.studies.forecast.findings import forecast_findings, remarks, trust_in, verdicts
    from bps_core.studies.models import open_model

    if finishes or report:
        asked["runs"] = asked["runs"] or USUAL_RUNS
    if out is None or model is None:
        asked["every"] = asked["every"] or "1w"
    if out and (asked["runs"] or asked["deadline"]):
        finishes = finishes or out.with_name(f"{stem_of(out)}-finishes.csv")
        report = report or out.with_name(f"{stem_of(out)}-report.html")
        for path in (finishes, report):
            check_not_an_input(path)
    if finishes:
        files.finishes_format(finishes)  # a bad name is refused before anything is written
    question = Question(**asked)
    if model:
        question.refuse_learning_options()
        loaded = open_model(model, read_options.get("timezone"))
        answer = answers.forecast(loaded, read_events(log, loaded, read_options), question)
    else:
        export = answers.WholeExport(read_events(log, None, read_options), question)
        answer = export.forecast(export.learn())
    forecaster, has_outlook = answer.forecaster, bool(asked["every"] or answer.gives_finishes)
    trust = (trust_in(answer, answer.model) if has_outlook else answer.model.trust()).sentence("forecast")
    lines = [trust]
    ongoing, at = forecaster.recorded.cases, format_instant(forecaster.at, forecaster.timezone)
    result = {"at": at, "ongoing_cases": ongoing, "untidy": forecaster.untidy, "doubts": answer.doubts, "trust": trust}
    if has_outlook:
        result |= answer.summary() | {"outlook": outlook.rows_to_json(answer.outlook)}
        result["verdict"] = outlook.backtest_sentence(answer.outlook.record)
        result["verdicts"] = verdicts(answer)
        lines += [f"\n{outlook.table(answer.outlook).as_text()}\n"] if asked["every"] else []
        lines += verdicts(answer, with_table=bool(asked["every"]))
    if folded := remarks(answer, answer.model) if has_outlook else answer.doubts:
        lines.append(f"--report and --json have {counted(len(folded), 'more remark')} on how far to trust it.")
    if out:
        write_log(continuation := answer.continuation, out)
        new = continuation["case_id"].nunique() - ongoing
        result |= {"new_cases": new, "events": len(continuation)}
        lines.append(
            f"Wrote the {counted(ongoing, 'case')} that had begun by {at}, and {counted(new, 'new one')}, to {out}."
        )
    if state:
        files.write_state(forecaster, state)
    if answer.gives_finishes:
        result["cases"] = files.finishes_to_json(cases := answer.continuations.cases())
        if finishes:
            files.write_finishes(cases, finishes)
            result["finishes"] = str(finishes)
            lines.append(f"Finish times: {finishes}")
    if report:
        given = asked | {"model": model, "log": log, "at": at, "runs": len(answer.seeds)}
        facts = {name: str(value) for name, value in given.items() if value not in (None, ())}
        write_text(report, render(forecast_findings(answer).page("Forecast", facts)))
        result["report"] = str(report)
        lines.append(f"Report: {report}")
    show(result, as_json, "\n".join(lines))
