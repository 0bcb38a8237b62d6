"""Defines `bps variants`."""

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

    listed, texts = [], []
    for reference in [permitted(name)] if name else DEFAULT_VARIANTS:
        variant, settings = name_of(reference), known_settings(reference, TIME_LIMIT)
        listed.append({"variant": variant, "settings": list(map(_described, settings))})
        cells = list(map(_cells, settings))
        table = Table(["setting", "type", "values", "unless fixed", "meaning"], cells)
        texts.append(f"{variant}\n{table.as_text()}" if cells else f"{variant} has no settings.")
    show({"variants": listed}, as_json, "\n\n".join(texts))


def _cells(setting: Setting) -> list[str]:
    kind = "part" if setting.is_part else setting.kind
    return [setting.name, kind, setting.allowed, _usual(setting), setting.meaning]


def _usual(setting: Setting) -> str:
    return "tuned" if setting.is_tuned else "chosen" if setting.is_chosen else spelt(setting.default)


def _described(setting: Setting) -> dict[str, object]:
    about = {"name": setting.name, "type": setting.kind, "values": setting.allowed, "meaning": setting.meaning}
    return about | {"part": setting.is_part, "unless_fixed": _usual(setting)}
