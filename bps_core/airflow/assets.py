"""Defines the assets that can start a night or a forecast: a data set's export, and a model's champion."""

from contextlib import suppress
from functools import reduce
from operator import or_
from typing import Any

import yaml
from airflow.sdk import Asset, AssetAlias, AssetOrTimeSchedule, CronTriggerTimetable, get_current_context

from bps_core.base.requests import REGISTERED
from bps_core.studies.nightly.request import default_config_path

CHAMPIONS = AssetAlias("bps-champions")  # the outlet of each task that may crown one


def champion_asset(registered_model: str) -> Asset:
    """Return the asset that is updated whenever a registered model gets a new champion."""
    return Asset(f"bps-champion-{registered_model}")


def announce_champion(registered_model: str) -> None:
    """Update a champion's asset, from within a task that has the outlet `CHAMPIONS`."""
    extra = {"model": f"{REGISTERED}{registered_model}@champion"}
    get_current_context()["outlet_events"][CHAMPIONS].add(champion_asset(registered_model), extra=extra)


def nightly_schedule(cron: str) -> Any:
    """Return a schedule by the clock and, if data sets of the nightly config name assets, by each of those."""
    assets = []
    with suppress(OSError, yaml.YAMLError, TypeError, KeyError, ValueError):  # the night itself says what is wrong
        entries = yaml.safe_load(default_config_path().read_bytes())["datasets"]
        named = [entry["asset"] for entry in entries if isinstance(entry, dict) and "asset" in entry]
        assets = [Asset(asset) if isinstance(asset, str) else Asset(asset["name"], asset["uri"]) for asset in named]
    if not assets:
        return cron
    return AssetOrTimeSchedule(timetable=CronTriggerTimetable(cron, timezone="UTC"), assets=reduce(or_, assets))


def forecast_schedule(written: str) -> Any:
    """Return the schedule for a cron expression or, for `models:/NAME@champion`, the asset of that champion."""
    if written.startswith(REGISTERED):
        return [champion_asset(written.removeprefix(REGISTERED).removesuffix("@champion"))]
    return written


def triggering_assets() -> set[str | None] | None:
    """Return the names of the assets that started this run: `{None}` if the clock did, and None if a person did."""
    context = get_current_context()
    if context["dag_run"].run_type == "asset_triggered":
        return {asset.name for asset in context["triggering_asset_events"] if hasattr(asset, "name")}
    return {None} if context["dag_run"].run_type == "scheduled" else None
