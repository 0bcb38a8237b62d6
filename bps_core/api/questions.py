"""Answers questions to a model from Python. A data frame has no place for doubts, so they are logged as warnings."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from typing import TYPE_CHECKING, Any

import pandas as pd

from bps_core.api.models import Document, Table
from bps_core.base.errors import InputError, shown
from bps_core.logs.events import Events
from bps_core.logs.frames import checked_arrivals, with_open_cases
from bps_core.logs.vetting import vetted
from bps_core.model.model import Model
from bps_core.studies.forecast import request as forecast_request
from bps_core.studies.staffing import request as staffing_request
from bps_core.studies.what_if import request as what_if_request

if TYPE_CHECKING:
    from bps_core.studies.forecast.answer import Forecast

logger = logging.getLogger(__name__)


def what_if(
    model: Model,
    scenarios: Document | Sequence[Document],
    *,
    cases: int | None = None,
    arrivals: pd.DataFrame | None = None,
    start: str | datetime | None = None,
    roster: Table | None = None,
    deadline: str | None = None,
    warm_up: str | None = None,
    runs: int = 20,
    seed: int = 0,
    volumes: Table | None = None,
    capacity: Mapping[str, str] | str | None = None,
    handling_time: Mapping[str, str] | str | None = None,
) -> pd.DataFrame:
    """Compares scenarios with the model as it is, on common random numbers, as `bps run what-if` does.

    Args:
        model: A model from `discover` or `load_model`.
        scenarios: One scenario or a list of them. Each is a YAML file, or the same data.
        cases: How many cases count in each run. Default: as many as a steady mean needs.
        arrivals: In place of `cases`, a log whose cases arrive as they did, as for `simulate`.
        start: When the runs begin, as a datetime or in ISO 8601. Default: where the training log ends.
        roster: Who is on duty when, in the baseline and in each scenario, as for `simulate`.
        deadline: A duration since each case's arrival, such as `2d`. It adds the share of cases that end in time.
        warm_up: How long a run goes on before cases count, such as `2w`. Default: as long as its queues need.
        runs: Of the baseline, and of each scenario.
        seed: Every random draw follows from it.
        volumes: The cases that will arrive, as for `simulate`. By default just those count.
        capacity: By role, the tasks that it can do, if you know what the log cannot tell: `{"Clerk": "40/day"}`.
        handling_time: Or the time on duty that a task takes it, all told: `{"Clerk": "20m"}`, or `"Clerk=20m"`.

    Returns:
        A row for the baseline and for each scenario, with the keys of the command's rows: `scenario`, the mean
        `cycle_time` in hours, `cycle_time_change`, its 80% interval from `cycle_time_change_low` to
        `cycle_time_change_high`, and more.

    Raises:
        InputError: A scenario does not fit the model. The message names the change and the nearest match.

    Example:
        >>> one_more = {"name": "One more clerk", "changes": [{"resources": "Clerk", "add": 1}]}
        >>> what_if(model, [one_more, "busy-june.yaml"])[["scenario", "cycle_time", "cycle_time_change"]]
    """
    arrivals = None if arrivals is None else checked_arrivals(arrivals, model.timezone)
    capacity, handling_time = _by_role(capacity), _by_role(handling_time)
    question = what_if_request.Question.of(locals())
    from bps_core.studies.what_if.findings import what_if_frame

    return what_if_frame(model, _several(scenarios), question)


def forecast(
    model: Model,
    ongoing: pd.DataFrame,
    *,
    horizon: str = "20d",
    at: str | datetime | None = None,
    elapsed: str = "condition",
    with_finished: bool = False,
    scenario: Document | None = None,
    seed: int = 0,
    roster: Table | None = None,
    open_cases: Iterable[object] | None = None,
    volumes: Table | None = None,
) -> pd.DataFrame:
    """Simulates one way in which the cases under way may go on, among new cases that arrive meanwhile.

    Args:
        model: A model from `discover` or `load_model`.
        ongoing: The log so far of the cases under way. Work in hand has no `end_time`.
        horizon: For how long new cases arrive, such as `20d` or `36h`.
        at: The moment from which to forecast. Later events are ignored. Default: that of the export.
        elapsed: How the time already spent on a wait or a task counts. With `condition`, what is left is drawn given
            that time. With `subtract`, that time is taken off a fresh draw.
        with_finished: The log also holds finished cases, which are to be recognised and left out.
        scenario: Changes to the model: a YAML file, or the same data.
        seed: Every random draw follows from it.
        roster: Who is on duty when, as for `simulate`.
        open_cases: The ids of the cases that have not ended, as for `forecast_outlook`.
        volumes: The cases that will arrive, as for `simulate`.

    Returns:
        A log of each ongoing case whole, and of the cases that arrive within the horizon.

    Example:
        >>> future = forecast(model, read_log("open-claims.csv"), horizon="10d")
        >>> finishes = future.groupby("case_id")["end_time"].max()
    """
    return _forecast(**locals()).continuation


def forecast_finishes(
    model: Model,
    ongoing: pd.DataFrame,
    *,
    deadline: str | datetime | None = None,
    runs: int = 100,
    horizon: str = "20d",
    at: str | datetime | None = None,
    elapsed: str = "condition",
    with_finished: bool = False,
    scenario: Document | None = None,
    roster: Table | None = None,
    seed: int = 0,
    open_cases: Iterable[object] | None = None,
    volumes: Table | None = None,
) -> pd.DataFrame:
    """Says when each case under way is likely to end, from many continuations, as `bps forecast --runs` does.

    Args:
        model: A model from `discover` or `load_model`.
        ongoing: The log so far of the cases under way. Work in hand has no `end_time`.
        deadline: A time, or a duration since each case's arrival, such as `10d`.
        runs: How many continuations are drawn.
        horizon: For how long new cases arrive, as for `forecast`.
        at: The moment from which to forecast. Later events are ignored. Default: that of the export.
        elapsed: How the time already spent on a wait or a task counts, as for `forecast`.
        with_finished: The log also holds finished cases, which are to be recognised and left out.
        scenario: Changes to the model: a YAML file, or the same data.
        roster: Who is on duty when, as for `simulate`.
        seed: Every random draw follows from it.
        open_cases: The ids of the cases that have not ended, as for `forecast_outlook`.
        volumes: The cases that will arrive, as for `simulate`.

    Returns:
        A row for each ongoing case: `case_id`, `arrival`, `finish_median`, and the 80% interval from `finish_low` to
        `finish_high`. With a deadline, also `deadline` and `miss_chance`.

    Example:
        >>> finishes = forecast_finishes(model, read_log("open-claims.csv"), deadline="10d")
        >>> finishes.nlargest(10, "miss_chance")
    """
    return _forecast(**locals()).continuations.cases()


def forecast_outlook(
    model: Model,
    ongoing: pd.DataFrame,
    *,
    at: str | datetime | None = None,
    horizon: str | None = None,
    every: str = "1w",
    open_cases: Iterable[object] | None = None,
    volumes: Table | None = None,
    scenario: Document | None = None,
    roster: Table | None = None,
    runs: int = 100,
    seed: int = 0,
) -> pd.DataFrame:
    """Says how many cases will arrive, finish and be open in each coming period, as `bps forecast --every` does.

    Args:
        model: A model from `discover` or `load_model`. It supplies the demand, and the errors of its backtests.
        ongoing: The log so far of the cases under way. With `open_cases`, or a column `open`, it may be a whole
            export, which then renews the level of demand and the errors.
        at: The moment from which to forecast. Later events are ignored. Default: that of the export.
        horizon: How far to look ahead, such as `8w`. Default: four periods.
        every: The length of a period, such as `1w` or `1d`.
        open_cases: The ids of the cases that have not ended. All others then have.
        volumes: The cases that will arrive, as for `simulate`.
        scenario: Changes to the model: a YAML file, or the same data.
        roster: Who is on duty when, as for `simulate`.
        runs: How many continuations are drawn.
        seed: Every random draw follows from it.

    Returns:
        A row for each period: `start`, `end`, and `arrivals`, `finished` and `open`, each as `_median` and as the 80%
        band from `_low` to `_high`. `open` is counted at the period's end. The frame's `attrs["verdict"]` says how the
        backtests came out against repeating the last four weeks.

    Example:
        >>> outlook = forecast_outlook(model, read_log("open-claims.csv"), horizon="6w")
        >>> outlook[["end", "open_low", "open_median", "open_high"]]
    """
    outlook = _forecast(**locals()).outlook
    from bps_core.report.outlook import backtest_sentence

    table = outlook.table()
    table.attrs["verdict"] = backtest_sentence(outlook.record)
    return table


def staffing(
    model: Model,
    plan: Document | None = None,
    *,
    ongoing: pd.DataFrame | None = None,
    at: str | datetime | None = None,
    with_finished: bool = False,
    teams: int | None = None,
    cases: int | None = None,
    runs: int | None = None,
    seed: int = 0,
    capacity: Mapping[str, str] | str | None = None,
    handling_time: Mapping[str, str] | str | None = None,
) -> pd.DataFrame:
    """Searches for the cheapest team that meets a goal, as `bps run staffing` does.

    Args:
        model: A model from `discover` or `load_model`.
        plan: The `levers` and the `goal`: a YAML file, or the same data. Without levers, each role's headcount varies.
            Without a goal, it finds the best team for what today's costs.
        ongoing: The log of the cases under way. The goal then concerns them and the coming weeks.
        at: When the runs begin. Default: where the ongoing log ends, or else the training log.
        with_finished: The ongoing log also holds finished cases, which are to be recognised and left out.
        teams: The most teams that are simulated. Default: by the number of levers.
        cases: How many cases count in a run of the search. Default: as many as the queues need.
        runs: The most runs with which a finalist is confirmed.
        seed: Every random draw follows from it.
        capacity: As for `what_if`.
        handling_time: As for `what_if`.

    Returns:
        A row for each team of the front and for today's, from the cheapest on: `headcount`, `cost` a week,
        `cycle_time` in hours, `chance` of meeting the goal, `today`, `recommended` and more. A row's `changes` are
        that team as a scenario.

    Raises:
        InputError: The plan is mistyped or contradicts itself. The message names the place and the nearest match.

    Example:
        >>> front = staffing(model, {"goal": {"within": "2d", "share": "90%"}})
        >>> what_if(model, front.query("recommended")["changes"].item())
    """
    capacity, handling_time = _by_role(capacity), _by_role(handling_time)
    question = staffing_request.Question.of(locals())
    from bps_core.studies.staffing.solve import staffing_frame

    return staffing_frame(model, question, None if ongoing is None else _events(ongoing, model))


def _forecast(model: Model, ongoing: pd.DataFrame, open_cases: Iterable[object] | None, **asked: Any) -> "Forecast":
    from bps_core.studies.forecast.answer import forecast

    question = forecast_request.Question(**asked)
    answer = forecast(model, _events(ongoing, model, open_cases), question)
    for doubt in answer.doubts:
        logger.warning("%s", doubt)
    return answer


def _events(log: pd.DataFrame, model: Model, open_cases: Iterable[object] | None = None) -> Events:
    log = vetted(log, model.timezone)
    return Events.of(log if open_cases is None else with_open_cases(log, open_cases))


def _by_role(stated: Mapping[str, str] | str | None) -> Mapping[str, str] | None:
    """Read `Clerk=40/day` as the command line does."""
    if not isinstance(stated, str):
        return stated
    role, _, value = stated.rpartition("=")
    if not role:
        raise InputError(f"{shown(stated)} names no role. Write it like 'Clerk={value}'.")
    return {role.strip(): value.strip()}


def _several(scenarios: Document | Sequence[Document]) -> list[Document]:
    """Return a list of scenarios. A list of changes counts as one scenario, as it does in a file."""
    if isinstance(scenarios, str) or not isinstance(scenarios, Sequence):
        return [scenarios]
    changes = [item for item in scenarios if isinstance(item, dict) and "changes" not in item]
    return [changes] if 0 < len(changes) == len(scenarios) else list(scenarios)
