"""Describes in words what discovery has learnt."""

import numpy as np

from bps_core.base.clock import DAY, to_wall, wall_day
from bps_core.base.errors import counted, some
from bps_core.base.settings import Settings
from bps_core.model.model import Model
from bps_core.model.rules import leaves
from bps_core.model.waits import Timer
from bps_core.report.attributes import describe_attributes
from bps_core.report.page import number
from bps_core.report.teams import describe_teams

_ALLOCATIONS = {
    "first-free": "Work goes to whoever can start first.",
    "shares": "Work is assigned to people in the shares that the log shows.",
    "rotation": "Work is assigned to people in turn.",
    "longest-idle": "Work goes to whoever has been idle longest.",
}


def summary(model: Model, fitness: float, settings: Settings) -> list[str]:
    """Return paragraphs on what the model is, how like its log it is, and what that log could not tell."""
    named = sum(resource.amount for resource in model.resources if not resource.anonymous)
    staff = counted(named, "resource") if named else "no named resources"
    size = f"The model has {counted(len(model.process.activities), 'activity')} and {staff}."
    paragraphs = [
        " ".join([size, describe(fitness, _in_effect(model, settings)), *_of_timers(model), *_of_staff(model)]),
        _of_demand(model, settings),
        describe_teams(model),
        describe_attributes(model),
    ]
    if fidelity := model.fidelity:
        advice = "" if fidelity.is_good or "waits" in settings else " Try --variant contextual."
        backtest = f" {fidelity.backtest.sentence()}" if fidelity.backtest else ""
        is_said = model.trust().reason == fidelity.reason()  # by the sentence on trust, which comes first
        paragraphs.append(
            (f"The fidelity is {fidelity.verdict}." if is_said else fidelity.sentence()) + backtest + advice
        )
    return [paragraph for paragraph in (*paragraphs, *model.caveats.values()) if paragraph]


def describe(fitness: float, settings: Settings) -> str:
    """Say in a few sentences what was learnt."""
    if "waits" in settings:
        return " ".join([_of_flow(fitness, settings), *_of_parts(settings)])
    values = ", ".join(f"{name} {number(value)}" for name, value in settings.items() if isinstance(value, float))
    tuned = f" Working hours were tuned to {values}." if values else ""
    return f"The control flow fits {fitness:.0%} of the training cases.{tuned}"


def _in_effect(model: Model, settings: Settings) -> Settings:
    """Return the settings with each part switched off that has found nothing."""
    found = {"waits": model.waits, "open_work": model.open_work, "routing": model.routing}
    return settings | {name: bool(part) for name, part in found.items() if name in settings} | {"since": model.since}


def _of_flow(fitness: float, settings: Settings) -> str:
    if settings.get("directly_follows"):
        return "Each step chooses the next" + (", by what the case has been through." if settings["routing"] else ".")
    turns = ", which take parallel tasks in turn" if settings.get("one_at_a_time") else ""
    routing = " Decisions depend on what a case has been through." if settings.get("routing") else ""
    return f"The control flow fits {fitness:.0%} of the training cases{turns}.{routing}"


def _of_parts(settings: Settings) -> list[str]:
    sentences = []
    if settings["waits"]:
        cause = "the case so far and the clock" if settings.get("wait_context") else "the last step"
        sentences.append(f"Cases also wait for things outside the log, for a time that depends on {cause}.")
    else:
        sentences.append("Queues and working hours explain all waiting.")
    for what, key in (("routing", "recency"), ("times", "time_recency")):
        if date := settings.get("since", {}).get(what):
            sentences.append(f"The {what} changed, so new cases follow those since {date}.")
        elif settings.get(key):
            sentences.append(f"The {what} drifted, so recent cases count more.")
    sentences.append(_ALLOCATIONS[settings["allocation"]])
    if settings.get("recent_calendars"):
        sentences.append("Working hours have changed, and are those of the last weeks.")
    if settings.get("open_work"):
        sentences.append("Runs begin with the cases that were under way at the log's last arrival.")
    return sentences


def _of_timers(model: Model) -> list[str]:
    timed = [task for task, rule in model.waits.items() if any(isinstance(wait, Timer) for wait in leaves(rule))]
    names = dict.fromkeys(model.process.nodes[task].name for task in timed)
    return [f"A timer may run before {some(names, 3)}."] if names else []


def _of_demand(model: Model, settings: Settings) -> str:
    sentences, profile = [], model.arrivals.profile
    if profile and profile.trend and model.learnt_until:
        now = profile.level(np.array([model.learnt_until]))[0]
        sentences.append(f"The level of demand moves, and is now {now:.2f} times the log's mean.")
    if seasons := [name for name in ("month", "year") if settings.get(f"{name}ly_season")]:
        sentences.append(f"Demand follows the time of the {' and of the '.join(seasons)}.")
    if days := model.holidays or (profile and profile.holidays):
        source = f"those of {settings['country']}" if settings.get("country") else "as the log is"
        today = to_wall(np.array([model.learnt_until or 0]), model.timezone)[0]
        coming = next((f", next on {day}" for day in days if today < wall_day(day) * DAY), "")
        sentences.append(f"The model is closed on public holidays, {source}{coming}.")
    return " ".join(sentences)


def _of_staff(model: Model) -> list[str]:
    left = sum(np.isfinite(resource.leaves) for resource in model.resources)
    return [f"{counted(int(left), 'resource')} had left by the log's end."] if left else []
