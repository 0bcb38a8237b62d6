"""Declares the options of a forecast."""

from typing import Annotated, Any, Self

from pydantic import AfterValidator, WithJsonSchema, model_validator

from bps_core.base.errors import BadOption, InputError
from bps_core.base.requests import Count, Log, ModelName, Moment, OneOf, Period, StudyRequest
from bps_core.choices import ELAPSED
from bps_core.discovery.request import Training
from bps_core.logs.request import ReadsLogs
from bps_core.simulation.request import KnownFuture, ScenarioFile

USUAL_RUNS = 100
_USUAL_HORIZON, _USUAL_PERIOD, _USUAL_PERIODS = "20d", "1w", 4


def _seconds(written: Any) -> float:
    from bps_core.base.clock import parse_duration

    return parse_duration(written)


def _not_empty(written: Any) -> Any:
    if _seconds(written) <= 0:
        raise InputError("the period is empty. Give a longer one, such as 1w.")
    return written


class Question(KnownFuture, Training):
    """Says how far to look ahead, and from when. The command, the DAG, the page and the Python API all ask this."""

    without = ("iterations", "adjust_multitasking")

    at: Moment = None
    """The moment to forecast from, in ISO 8601. Default: that of the export."""
    horizon: Annotated[Period, AfterValidator(_not_empty)] = None
    """How far to look ahead. Default: four periods or, where no totals are given, 20d."""
    every: Annotated[Period, AfterValidator(_not_empty)] = None
    """The length of the periods whose totals are given. Default: 1w."""
    deadline: Annotated[Any, WithJsonSchema({"type": "string"})] = None
    """A time, or a duration since each case's arrival, such as 10d."""
    runs: Count | None = None
    """Also give each open case's finish, from so many runs. With a deadline: 100."""
    elapsed: Annotated[str, OneOf(ELAPSED, "choice")] = ELAPSED[0]
    """Draw what is left given the time already spent, or subtract that time from a fresh draw."""
    with_finished: bool = False
    """The log may also hold cases that have ended."""
    scenario: ScenarioFile = None

    @property
    def period(self) -> float:
        """Return the seconds in one period of the outlook."""
        return _seconds(self.every or _USUAL_PERIOD)

    @property
    def seconds(self) -> float:
        """Return the seconds up to the horizon."""
        if self.horizon is None and self.every is not None:
            return _USUAL_PERIODS * self.period
        return _seconds(self.horizon or _USUAL_HORIZON)

    def refuse_learning_options(self) -> None:
        """Refuse the options that only apply where no model is given."""
        for name in ("country", "start_activities", "end_activities"):
            if getattr(self, name):
                raise BadOption(name, "it applies to learning, and a model is given. Give it to `bps discover`.")


class ForecastRequest(StudyRequest, Question, ReadsLogs):
    """Forecast from a log, keep the forecast on record, and score the earlier ones."""

    study = "forecast"
    without = Question.without

    log: Log
    """The path or the address of an export, or of a log of the ongoing cases."""
    model: ModelName = None
    """A model folder, or a reference like models:/NAME@champion. Default: learn one from the log."""
    series: str | None = None
    """Forecasts of one name are scored together. Default: the log's name, without digits."""
    runs: Count = USUAL_RUNS
    """Continuations to draw."""

    @model_validator(mode="after")
    def _learns_only_without_a_model(self) -> Self:
        if self.model:
            self.refuse_learning_options()
        return self

    @property
    def seconds(self) -> float:
        """Return the seconds up to the horizon. A study always gives totals, so the default is four whole periods."""
        return _seconds(self.horizon) if self.horizon else _USUAL_PERIODS * self.period
