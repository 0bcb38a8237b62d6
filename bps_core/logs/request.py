"""Adds `read_options` to every request that reads a log."""

from typing import Annotated, Any

from pydantic import AfterValidator, Field

from bps_core.base.requests import Request, flag
from bps_core.logs.options import ReadOptions


def _checked(given: dict[str, Any]) -> dict[str, Any]:
    ReadOptions.of(given)
    return given


class ReadsLogs(Request):
    read_options: Annotated[dict[str, Any], AfterValidator(_checked), flag(None)] = Field(default={})
    """How to read the log, such as {"timezone": "Europe/Amsterdam"}."""
