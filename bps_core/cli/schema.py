"""Defines `bps schema`."""

from pkgutil import resolve_name

import click

from bps_core.cli.group import main

# Each kind of file, and the `Section` that reads it. docs/schemas/ holds a copy of each schema.
FORMS = {
    "scenario": "bps_core.model.scenario.form:ScenarioForm",
    "plan": "bps_core.studies.staffing.form:PlanForm",
    "nightly": "bps_core.studies.nightly.form:NightlyForm",
}


@main.command()
@click.argument("name", type=click.Choice(list(FORMS)))
def schema(name: str) -> None:
    """Print the JSON schema of a kind of file, with which an editor checks and completes it."""
    from bps_core.model.formats.folder import readable_json

    click.echo(readable_json(resolve_name(FORMS[name]).json_schema()))
