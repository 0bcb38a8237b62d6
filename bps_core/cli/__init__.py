"""Defines the `bps` command.

Each module here adds its commands to a group, and is loaded only when one of them is called. A command imports the
science when it runs, so that `--help` is quick.
"""

from bps_core.cli.group import main

__all__ = ["main"]
