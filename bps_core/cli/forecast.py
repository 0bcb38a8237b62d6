"""`bps forecast`, `bps run forecast` and `bps run short-term`."""

from functools import wraps
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from bps_core.base.errors import InputError, counted
from bps_core.choices import AUTHORS, ELAPSED, SHORT_TERM_DATASETS, SHORT_TERM_VARIANTS
from bps_core.cli.discover import edge_options
from bps_core.cli.group import main, run
from bps_core.cli.launching import existing, launch
from bps_core.cli.options import COUNT, Command, iterations_option, json_option, reads_logs, seed_option, show
from bps_core.cli.outputs import OUTPUT
from bps_core.cli.shared import (
    country_option,
    model_reference,
    needs_engine,
    roster_option,
    scenario_option,
    together,
    volumes_option,
)
from bps_core.cli.sources import LOG


def _if_given(context: click.Context, option: click.Parameter, value: str) -> str | None:
    return None if context.get_parameter_source(str(option.name)) == ParameterSource.DEFAULT else value


forecast_options = together(
    click.option("--at", help="The moment to forecast from, in ISO 8601. Default: the log's last timestamp."),
    click.option(
        "--horizon",
        default="20d",
        callback=_if_given,
        help="How far to look ahead.  [default: four periods of --every, or else 20d]",
    ),
    click.option("--every", metavar="DURATION", help="Give the totals for periods of this length, such as 1w."),
    click.option(
        "--elapsed",
        type=click.Choice(ELAPSED),
        default=ELAPSED[0],
        show_default=True,
        help="Draw what is left given the time spent, or subtract that time from a fresh draw.",
    ),
    click.option("--with-finished", is_flag=True, help="The log may also hold cases that have ended."),
    click.option("--deadline", help="A time, or a duration since each case's arrival, such as 10d."),
    scenario_option,
    roster_option,
    volumes_option,
    country_option,
    seed_option,
    reads_logs,
    json_option,
)


def _model_and_log(command: Command) -> Command:
    """Click cannot leave out the first of two arguments."""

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
@click.option("--runs", type=COUNT, help="Also give each case's finish, from so many runs. With --deadline: 100.")
@click.option(
    "--finishes", type=OUTPUT, help="The finish times to write: CSV, TSV, xlsx, Parquet or JSON. Default: beside --out."
)
@click.option("--report", type=OUTPUT, help="The report to write. Default: beside --out.")
@click.option("--state", type=OUTPUT, help="Also write the state that was derived, as JSON.")
@edge_options
@_model_and_log
@forecast_options
@needs_engine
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
    from bps_core.base.files import stem_of, write_text
    from bps_core.experiments.forecast import files, request
    from bps_core.experiments.protocol import Protocol
    from bps_core.experiments.simulation import read_events
    from bps_core.logs.write import write_log
    from bps_core.report import outlook
    from bps_core.report.forecast import forecast_findings, verdicts
    from bps_core.report.page import Page, render
    from bps_core.studies.models import open_model

    _refuse_learning_options(model, asked)
    if finishes or report:
        asked["runs"] = asked["runs"] or request.USUAL_RUNS
    if out is None or model is None:
        asked["every"] = asked["every"] or "1w"
    if out and (asked["runs"] or asked["deadline"]):
        finishes = finishes or out.with_name(f"{stem_of(out)}-finishes.csv")
        report = report or out.with_name(f"{stem_of(out)}-report.html")
    if finishes:
        files.finishes_format(finishes)  # a bad name is refused before anything is written
    question, loaded = request.Question.of(asked), open_model(model, read_options.get("timezone")) if model else None
    events = read_events(log, loaded, read_options)
    if loaded:
        answer = request.forecast(loaded, events, question)
    else:
        answer = request.learn_and_forecast(events, question, Protocol.of(asked))
    forecaster, lines = answer.forecaster, []
    ongoing, at = forecaster.recorded.cases, format_instant(forecaster.at, forecaster.timezone)
    result = {"at": at, "ongoing_cases": ongoing, "untidy": forecaster.untidy, "doubts": answer.doubts}
    if asked["every"] or answer.gives_finishes:
        result |= answer.summary() | {"outlook": outlook.rows_to_json(answer.outlook)}
        result["verdict"] = outlook.backtest_sentence(answer.outlook.record)
        lines += [outlook.table(answer.outlook).as_text() + "\n"] * bool(asked["every"]) + verdicts(answer)
    lines += answer.doubts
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
        findings, given = (
            forecast_findings(answer),
            asked | {"model": model, "log": log, "at": at, "runs": len(answer.seeds)},
        )
        facts = {name: str(value) for name, value in given.items() if value not in (None, ())}
        write_text(report, render(Page("Forecast", findings.table, findings.verdicts, [], findings.sections, facts)))
        result["report"] = str(report)
        lines.append(f"Report: {report}")
    show(result, as_json, "\n".join(lines))


@run.command("forecast")
@click.option("--model", help="A model folder, or a reference like models:/NAME@champion. Default: learn one.")
@click.option("--log", type=LOG, required=True, help="An export, or the log of the ongoing cases.")
@click.option("--runs", type=COUNT, help="Continuations to draw.  [default: 100]")
@click.option("--series", help="Forecasts of one name are scored together. Default: the log's, without digits.")
@forecast_options
def run_forecast(model: str | None, log: Path, **params: Any) -> None:
    """Forecast from a log, keep the forecast on record, and score the earlier ones."""
    from bps_core.base.clock import DAY
    from bps_core.experiments.forecast.request import Question

    _refuse_learning_options(model, params)
    if params["every"] or not model:
        params["horizon"] = params["horizon"] or f"{Question(every=params['every'] or '1w').seconds / DAY:.10g}d"
    params |= {name: params[name] and existing(params[name]) for name in ("scenario", "roster", "volumes")}
    launch("forecast", model=model and model_reference(model), log=existing(log), **params)


def _refuse_learning_options(model: str | None, given: dict[str, Any]) -> None:
    if model and any(given.get(name) for name in ("country", "start_activities", "end_activities")):
        raise InputError(
            "--country, --start-activity and --end-activity apply to learning. Give them to `bps discover`."
        )


@run.command("short-term")
@click.option("--log", type=LOG, help="Your own log, in place of the paper's.")
@click.option(
    "--dataset", "datasets", type=click.Choice(SHORT_TERM_DATASETS), multiple=True, help="Repeatable. Default: all."
)
@click.option(
    "--variant",
    "variants",
    multiple=True,
    help=f"`{AUTHORS}`, or a variant to discover. Repeatable. Default: {', '.join(SHORT_TERM_VARIANTS)}.",
)
@edge_options
@iterations_option
@click.option("--runs", type=COUNT, help="Runs from each cut; ten times as many for each case's finish.  [default: 10]")
@seed_option
@reads_logs
@json_option
def short_term(log: Path | None, **params: Any) -> None:
    """Backtest forecasts on your log, or repeat the evaluation of the short-term simulation paper."""
    if log and params["datasets"]:
        raise InputError("Give either --log or --dataset, not both.")
    if not log and any(params[name] for name in ("read_options", "start_activities", "end_activities")):
        raise InputError("The options for reading a log apply to --log. Give one, or leave them out.")
    launch("short-term", log=log and existing(log), **params)
