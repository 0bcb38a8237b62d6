"""Draws a process map as SVG: activities and flows with their frequencies, coloured by waiting."""

from typing import Any

import numpy as np

from bps_core.report.diagram import END, LINE, START, Diagram, flows_shown
from bps_core.report.page import Drawing, Section, Table, template
from bps_core.report.words import duration, frequency, printable, share, shortened, signed, unit_for
from bps_core.simulation.process_map import PARTS, WAITS, ProcessMap

NAMES = dict(zip(PARTS, ("queue", "off duty", "outside", "work"), strict=True))
COLOURS = dict(zip(PARTS, ("#e8772e", "#8b7fc7", "#2b8fc9", "#3fa37a"), strict=True))
KEY = {NAMES[part]: COLOURS[part] for part in WAITS}
MEANINGS = {
    "queue": "ready, while its performer is on duty",
    "off_duty": "ready or begun, while its performer is away",
    "outside": "waiting for a customer, a supplier or a timer",
    "work": "being worked on",
}

_DEEPEST_TINT = 0.3  # the opacity of the colour on the activity at which a case waits longest
_LEAST_CHANGE = 0.05  # of an activity's wait, for a change to be shown
_LEAST_EFFECT = 0.005  # of a case's whole waiting, likewise
_LISTED = 12


def draw(process: ProcessMap, diagram: Diagram, against: ProcessMap | None = None, chosen: int | None = None) -> str:
    """Draw a map as SVG. With `against`, colours keep the scale of both, and activities show their change in wait."""
    maps = [process, against or process]
    longest = max(mapped.waits[diagram.shown].max(initial=1) for mapped in maps)
    heaviest = max(mapped.per_case[diagram.shown, : len(WAITS)].sum(axis=1).max(initial=1) for mapped in maps)
    boxes = []
    for number in diagram.shown:
        waits = process.each_time[number, : len(WAITS)]
        lengths = waits / longest * diagram.boxes[number].width
        boxes.append(
            {
                "number": number,
                "box": diagram.boxes[number],
                "colour": COLOURS[WAITS[waits.argmax()]],
                "tint": _DEEPEST_TINT * process.per_case[number, : len(WAITS)].sum() / heaviest,
                "bar": list(zip(np.cumsum(lengths) - lengths, lengths, KEY.values(), strict=True)),
                "wait": f"waits {duration(process.waits[number])}" if process.waits[number] >= 0.5 else "no wait",
                "frequency": frequency(process.counts[number] / process.cases),
                "change": _change(process, against, number) if against else None,
                "title": _title(process, number),
            }
        )
    dots = {"start": diagram.boxes[START], "end": diagram.boxes[END]}
    arrows = _arrows(process, diagram)
    return template("map.svg").render(diagram=diagram, boxes=boxes, arrows=arrows, chosen=chosen, line=LINE, **dots)


def coverage(process: ProcessMap, diagram: Diagram) -> str:
    """Say which activities and flows the map leaves out, if any."""
    shown, sentences = diagram.shown, []
    if len(shown) < np.count_nonzero(process.counts):
        events = process.counts[shown].sum() / process.counts.sum()
        time = process.seconds[shown].sum() / max(process.seconds.sum(), 1)
        sentences.append(
            f"It shows {len(shown)} of {len(process.activities):,} activities, with {share(events)} of the events "
            f"and {share(time)} of the time."
        )
    if omitted := [per_case for pair, per_case in flows_shown(process, shown).items() if pair not in diagram.arrows]:
        sentences.append(f"The largest flow left out has {frequency(max(omitted))}.")
    return " ".join(sentences)


def map_section(process: ProcessMap, title: str = "Where the time goes", against: ProcessMap | None = None) -> Section:
    """Make a report's section of the map and a table of where the time goes."""
    diagram = Diagram.of(against or process)
    caption = "A percentage is how often something happens for each case, and a wait is the mean of each time. "
    caption += "The deeper an activity's colour, the more of a case's time is lost before it. "
    caption += "A signed figure is the change from the baseline. " if against else ""
    caption += coverage(process, diagram)
    drawing = Drawing(draw(process, diagram, against), caption.strip(), KEY)
    return Section(title, tables=[_table(process)], drawing=drawing)


def _table(process: ProcessMap) -> Table:
    longest = np.argsort(-process.seconds.sum(axis=1), kind="stable")[:_LISTED]
    unit, size = unit_for(process.per_case.max(initial=0))
    rows = [
        [shortened(process.activities[number]), *(f"{time / size:,.1f}" for time in process.per_case[number])]
        for number in longest
        if process.counts[number]
    ]
    legend = "A mean case's time at each activity, in the simulation. "
    legend += " ".join(f"{NAMES[part].capitalize()}: {MEANINGS[part]}." for part in WAITS)
    return Table([f"time a case ({unit})", *NAMES.values()], rows, legend)


def _change(process: ProcessMap, against: ProcessMap, number: int) -> dict[str, Any] | None:
    now, before = process.waits[number], against.waits[number]
    effect = abs(now - before) * against.counts[number] / max(against.seconds[:, : len(WAITS)].sum(), 1)
    if not process.counts[number] or abs(now - before) < _LEAST_CHANGE * before or effect < _LEAST_EFFECT:
        return None
    return {"text": signed(duration(abs(now - before)), now - before), "better": now < before}


def _title(process: ProcessMap, number: int) -> str:
    times = zip(NAMES.values(), process.each_time[number], strict=True)
    return "\n".join([printable(process.activities[number]), *(f"{part}: {duration(time)}" for part, time in times)])


def _arrows(process: ProcessMap, diagram: Diagram) -> list[dict[str, Any]]:
    flows = flows_shown(process, diagram.shown)
    names = {START: "Start", END: "End"} | {number: printable(process.activities[number]) for number in diagram.shown}
    most, arrows = max([1.0, *flows.values()]), []
    for (source, target), arrow in reversed(diagram.arrows.items()):
        per_case = flows.get((source, target), 0.0)
        direct = process.flows[source, max(target, START)] / process.cases
        passes = direct < per_case / 2
        title = f"{names[source]} → {names[target]}: {frequency(per_case)}"
        title += ", mostly through activities that are not shown" if passes else ""
        weight = (per_case / most) ** 0.5
        arrows.append({"arrow": arrow, "weight": weight, "text": frequency(per_case), "passes": passes, "title": title})
    return arrows
