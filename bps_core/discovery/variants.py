"""The variants. Each is a list of estimators, and each estimator may read what those before it have set."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from bps_core.base.errors import InputError, suggest
from bps_core.base.settings import Setting, checked, name_and_settings
from bps_core.discovery.estimators.allocation import WorkAllocation
from bps_core.discovery.estimators.arrivals import PoissonArrivals
from bps_core.discovery.estimators.attributes import Attributes, AttributeValues
from bps_core.discovery.estimators.calibration import Calibration
from bps_core.discovery.estimators.control_flow import ControlFlow, MinedControlFlow
from bps_core.discovery.estimators.crisp import CrispCalendars, NaiveCalendars
from bps_core.discovery.estimators.estimator import Estimator
from bps_core.discovery.estimators.holidays import Holidays
from bps_core.discovery.estimators.level import DemandLevel
from bps_core.discovery.estimators.open_work import OpenWork
from bps_core.discovery.estimators.present import PresentRouting, PresentTimes
from bps_core.discovery.estimators.probabilistic import ProbabilisticCalendars
from bps_core.discovery.estimators.routing import RoutingTrees
from bps_core.discovery.estimators.seasons import Seasons
from bps_core.discovery.estimators.staff import Staff
from bps_core.discovery.estimators.teams import Alternatives, Service, Teams
from bps_core.discovery.estimators.waits import OutsideWaits, WaitsForMissingStarts
from bps_core.discovery.evidence.closed_days import public_holidays

Variant = tuple[Estimator, ...]

VARIANTS: dict[str, Variant] = {
    "naive-crisp": (MinedControlFlow(), NaiveCalendars(), WaitsForMissingStarts()),
    "crisp": (MinedControlFlow(), CrispCalendars(), WaitsForMissingStarts()),
    "probabilistic": (MinedControlFlow(), ProbabilisticCalendars(), WaitsForMissingStarts()),
    "contextual": (
        ControlFlow(),  # first, since it decides what enabled each event
        Attributes(),
        WorkAllocation(),
        Teams(),
        PresentRouting(),
        PresentTimes(),  # after the teams, whose queues are no change
        Staff(),
        PoissonArrivals(),
        Holidays(),  # before the seasons, which would take them for a quiet week
        Seasons(),
        DemandLevel(),
        RoutingTrees(),
        OutsideWaits(),
        Service(),
        AttributeValues(),  # after every rule that may ask about them
        Calibration(),  # on runs of all the above
        OpenWork(),
        Alternatives(),
    ),
}


def variant_named(text: str, country: str | None = None, settings: Mapping[str, Any] | None = None) -> Variant:
    """Return the estimators of a variant such as `crisp` or `crisp:support=0.5`, with those and more settings fixed."""
    name, written = name_and_settings(text)
    fixed = checked(written | dict(settings or {}), settings_of_variant(name), name)
    variant = VARIANTS[name]
    if country is not None:
        public_holidays(country, range(0))  # a wrong code is refused before anything is learnt
        variant = variant if Holidays() in variant else (*variant, Holidays())
        variant = tuple(Holidays(country) if part == Holidays() else part for part in variant)
    return tuple(
        replace(part, fixed={setting.name: fixed[setting.name] for setting in part.declared() if setting.name in fixed})
        for part in variant
    )


def settings_of_variant(name: str) -> list[Setting]:
    if name not in VARIANTS:
        raise InputError(f"Unknown variant '{name}'. {suggest(name, VARIANTS)}")
    return [setting for part in VARIANTS[name] for setting in part.declared()]


def is_from_the_paper(variant: Variant) -> bool:
    """Tell whether it is one of the calendars paper's variants, which that paper's protocol tunes in its own way."""
    return isinstance(variant[0], MinedControlFlow)
