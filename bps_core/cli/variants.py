"""`bps variants`."""

import click

from bps_core.base.settings import Setting, spelt
from bps_core.choices import DEFAULT_VARIANTS, TIME_LIMIT
from bps_core.cli.group import main
from bps_core.cli.options import json_option, show


@main.command()
@click.argument("name", required=False)
@json_option
def variants(name: str | None, as_json: bool) -> None:
    """List the parts and the settings of each variant, or those of NAME, which may be a file.

    Fix a setting as in --variant 'probabilistic:beta=0.25', or try several values with --sweep beta=0,0.5,1.
    """
    from bps_core.methods.catalogue import name_of, permitted
    from bps_core.report.page import Table
    from bps_core.studies.compare.entries import known_settings

    found = {name_of(own): known_settings(own, TIME_LIMIT) for own in ([permitted(name)] if name else DEFAULT_VARIANTS)}
    listed = [{"variant": variant, "settings": list(map(_described, own))} for variant, own in found.items()]
    texts = []
    for variant, settings in found.items():
        cells = [
            [own.name, "part" if own.is_part else own.kind, own.allowed, _usual(own), own.meaning] for own in settings
        ]
        table = Table(["setting", "type", "values", "unless fixed", "meaning"], cells)
        texts.append(f"{variant}\n{table.as_text()}" if cells else f"{variant} has no settings.")
    show({"variants": listed}, as_json, "\n\n".join(texts))


def _usual(setting: Setting) -> str:
    return "tuned" if setting.is_tuned else "chosen" if setting.is_chosen else spelt(setting.default)


def _described(setting: Setting) -> dict[str, object]:
    about = {"name": setting.name, "type": setting.kind, "values": setting.allowed, "meaning": setting.meaning}
    return about | {"part": setting.is_part, "unless_fixed": _usual(setting)}
