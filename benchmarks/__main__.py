"""`python -m benchmarks [PART]...` prints each part's tables in Markdown."""

import logging
import os
import platform
import time

import click

from benchmarks import accuracy, analysis, engine, exchange, overhead, scale
from bps_core.errors import InputError

PARTS = {
    "compilation": overhead.compilation,
    "engine": engine.crisp,
    "probabilistic": engine.probabilistic,
    "contextual": engine.contextual,
    "threads": engine.threads,
    "distances": analysis.distances,
    "discovery": analysis.discovery,
    "trial": analysis.trial,
    "overhead": overhead.orchestration,
    "resources": scale.resources,
    "call-centre": scale.call_centre,
    "tenfold": scale.tenfold,
    "agreement": exchange.agreement,
    "coins": exchange.coins,
    "coins-by-setting": exchange.coins_by_setting,
    "coins-on-loans": exchange.coins_on_loans,
    "waiting": accuracy.waiting,
    "parts": accuracy.parts,
    "arrivals": accuracy.arrivals,
    "pace": accuracy.pace,
    "what-if": accuracy.what_if,
}
_SCALE = ["resources", "call-centre", "tenfold"]
_EXCHANGE = ["agreement", "coins", "coins-by-setting", "coins-on-loans"]
_ACCURACY = ["waiting", "parts", "arrivals", "pace", "what-if"]
_SPEED = [name for name in PARTS if name not in _SCALE + _EXCHANGE + _ACCURACY]
GROUPS = {"speed": _SPEED, "scale": _SCALE, "exchange": _EXCHANGE, "accuracy": _ACCURACY}


@click.command()
@click.argument("names", nargs=-1, type=click.Choice([*GROUPS, *PARTS]))
def main(names: tuple[str, ...]) -> None:
    """Run the named parts or groups of parts. Default: speed and scale."""
    logging.getLogger("bps_core").setLevel(logging.ERROR)  # remarks on the inputs would break up the tables
    cores = len(os.sched_getaffinity(0))
    print(f"{platform.machine()}, {cores} cores, Python {platform.python_version()}, load {os.getloadavg()[0]:.1f}")
    for part in (part for name in names or ("speed", "scale") for part in GROUPS.get(name, [name])):
        began = time.perf_counter()
        print(f"\n## {part}", flush=True)
        try:
            PARTS[part]()
        except InputError as error:
            raise click.ClickException(str(error)) from error
        click.echo(f"({part} took {time.perf_counter() - began:.0f} s)", err=True)


main()
