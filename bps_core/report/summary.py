"""Shows a model in a notebook, as its map and a summary."""

from bps_core.base.errors import InputError, counted
from bps_core.model.model import Model
from bps_core.report.page import Table, template
from bps_core.report.process_map import map_section
from bps_core.report.teams import roles
from bps_core.report.words import shortened
from bps_core.simulation.process_map import map_of

_MOST_ROLES = 8


def model_as_html(model: Model) -> str:
    people = sum(resource.amount for resource in model.resources if not resource.anonymous)
    title = f"A model of {counted(len(model.process.activities), 'activity')} and {counted(people, 'resource')}"
    lines = [model.fidelity.sentence() if model.fidelity else "It has not been checked against a log."]
    lines += model.caveats.values()
    try:
        section = map_section(map_of(model))
    except InputError as error:
        return template("summary.html").render(title=title, lines=[*lines, f"It cannot be run: {error}"])
    members = list(roles(model).items())[:_MOST_ROLES]
    rows = [[shortened(role), shortened(", ".join(names), 50)] for role, names in members]
    tables = [*section.tables, *([Table(["role", "who"], rows)] if rows else [])]
    return template("summary.html").render(title=title, lines=lines, drawing=section.drawing, tables=tables)
