"""Tells a what-if's answer in sentences: how far to trust it, what each scenario does, and what is in doubt."""

from bps_core.base.errors import shown, some
from bps_core.model.load import BEYOND_THE_LOG, beyond_warnings
from bps_core.model.trust import Trust
from bps_core.report import load_checks
from bps_core.report.page import number
from bps_core.report.words import change_in_percent
from bps_core.studies.what_if.results import SAME_SHARE, Answer, Change, Result

_MOST_SOURCES = 3  # in a sentence
_LEAST_SOURCE = 0.1  # of the largest, to be named


def trust_in(answer: Answer) -> Trust:
    """Return the trust in the model, limited by the first concern about any result."""
    concerns = (concern for result in answer.results for concern, _ in _cautions(result))
    return answer.model.trust().limited_by(next(concerns, None))


def verdicts(answer: Answer) -> list[str]:
    return [line for result in answer.results for line in (*_effects(result), *outcomes(result))]


def remarks(answer: Answer) -> list[str]:
    """List the doubts that are folded away under the sentence on trust."""
    cautions = (line for result in answer.known for _, line in _cautions(result))
    return [*cautions, *answer.model.doubts(), *load_checks.sentences(answer.model.load_checks)]


def warnings(answer: Answer) -> list[str]:
    """List all that a reader of the bare figures has to be told."""
    cautions = (line for result in answer.known for _, line in _cautions(result))
    return [*(line for result in answer.results for line in outcomes(result)), *cautions, *answer.model.doubts()]


def interval(ratio: Change) -> str:
    return f"{change_in_percent(ratio.low)} to {change_in_percent(ratio.high)}"


def outcomes(result: Result) -> list[str]:
    """Say what the figures alone do not: that there are none, that a change is void, or that a backlog grows."""
    if result.is_unknown:
        return [
            f"The effect of {result.name} is unknown. It changes staff or hours where the log can show no queue. "
            "Give a log with starts, ends and people's names, or state a capacity or a handling time."
        ]
    lines = []
    if instants := result.instants:
        lines.append(
            f"In {result.name}, scaling the duration of {some(instants)} changes nothing, since the model has none. "
            "The time passes in the wait before it, so change that wait."
        )
    if overloaded := result.overloaded:
        lines.append(
            f"In {result.name}, there is more work than time for {some(overloaded)} (up to "
            f"{max(overloaded.values()):.0%}). A backlog grows for as long as that lasts."
        )
    return lines


def _effects(result: Result) -> list[str]:
    """Say what a scenario does, how sure that is, and where it comes from."""
    if (ratio := result.ratio) is None:
        return []
    figures = f"({change_in_percent(ratio.mean)}; 80% interval: {interval(ratio)})"
    if result.direction == "the same":
        words = [f"the mean cycle time is the same, to within {SAME_SHARE:.0%} {figures}."]
    elif result.direction == "cannot tell":
        words = [f"cannot tell whether the mean cycle time gets shorter or longer {figures}."]
        words += [] if ratio.low <= 1 <= ratio.high else ["So few runs cannot rule out chance, and more would tell."]
    else:
        hours = number(abs(result.changes["cycle_time"].mean))
        words = [f"the mean cycle time is {result.direction} by {hours} h {figures}.", *_sources(result)]
    of_single_runs = 2 * ratio.half_width * len(result.figures["cycle_time"]) ** 0.5  # the range of their noise
    if ratio.high - ratio.low > max(of_single_runs, 0.1):
        words.append("The log leaves that range open, so more runs will not narrow it.")
    for name, what in (("within_deadline", f"end within {result.deadline}"), ("gave_up", "give up")):
        if (share := result.changes.get(name)) and not share.is_noise:
            now = result.estimates[name].mean
            words.append(f"{now:.1%} {what}, against {now - share.mean:.1%}.")
    return [f"{result.name}: {' '.join(words)}"]


def _sources(result: Result) -> list[str]:
    largest = max(map(abs, result.sources.values()), default=0)
    named = [
        f"{shown(name)} {'+' * (hours > 0)}{number(hours)} h"
        for name, hours in result.sources.items()
        if abs(hours) >= _LEAST_SOURCE * largest
    ]
    return [f"It comes from {', '.join(named[:_MOST_SOURCES])}."] if named and len(result.map.activities) > 1 else []


def _cautions(result: Result) -> list[tuple[str, str]]:
    """List the concerns about a result, the gravest first. Each is a clause for the sentence on trust, and a remark."""
    name = result.name
    if result.is_unknown:
        return [(f"the log cannot tell the effect of {name}", "")]
    concern = f"{name} {BEYOND_THE_LOG}"
    cautions = [(concern, warning) for warning in beyond_warnings(name, result.beyond_log)]
    if result.may_not_cope and not result.overloaded:
        remark = (
            f"In {name}, the team may not cope. The log does not rule out more work than time, and a backlog "
            "would then grow past the top of the interval. State a capacity or a handling time to settle it."
        )
        cautions.append((f"the log leaves open whether the team copes in {name}", remark))
    elif not result.span.settled:
        concern = f"a queue does not settle in {name}, so the figures depend on the number of cases"
        cautions.append((concern, f"A{concern[1:]}."))
    elif result.overloaded:
        concern = f"a backlog grows in {name}, so the figures depend on how long that lasts"
        cautions.append((concern, f"A{concern[1:]}."))
    return cautions
