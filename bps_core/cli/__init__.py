"""The `bps` command.

Each module here adds its commands to a group. A command imports what it needs when it runs, so
that `--help` is instant.
"""

from importlib import import_module
from pkgutil import iter_modules

from bps_core.cli.group import main

__all__ = ["main"]

for _module in iter_modules(__path__):
    import_module(f"{__name__}.{_module.name}")
