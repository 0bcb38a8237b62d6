"""Learns the present level of demand, and its trend."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

from bps_core.base.clock import format_instant
from bps_core.base.compiled import Array
from bps_core.discovery.estimators.estimator import Draft, Estimator, part, setting
from bps_core.discovery.evidence.daily import daily_arrivals
from bps_core.discovery.smoothing import Smoothing
from bps_core.model.demand import Trend


@dataclass(frozen=True)
class DemandLevel(Estimator):
    """Sets the trend of the profile of the arrivals, and how far off it may be."""

    arrivals_level: bool = part("Demand is that of the last weeks, and not the mean of the log.")
    arrivals_trend: bool = setting(False, "Demand goes on rising or falling for a while.", is_part=True)

    def fit(self, draft: Draft) -> Draft:
        model, daily = draft.model, daily_arrivals(draft.log)
        if model.arrivals.profile is None or not self.arrivals_level:
            return draft
        profile = Smoothing(daily, model.arrivals.profile).profile_after(len(daily.days), trend=self.arrivals_trend)
        trend = {"trend": _stated(profile.trend, model.timezone)} if self.arrivals_trend and profile.trend[1:] else {}
        arrivals = replace(model.arrivals, profile=profile)
        return replace(draft, model=replace(model, arrivals=arrivals, caveats=model.caveats | trend))

    def candidates(self, draft: Draft) -> Sequence[Self]:
        return [self, replace(self, arrivals_trend=True)] if draft.model.arrivals.profile else [self]

    def losses(self, draft: Draft) -> Array:
        assert draft.model.arrivals.profile is not None
        daily = daily_arrivals(draft.log)
        return Smoothing(daily, draft.model.arrivals.profile).losses(len(daily.days), trend=self.arrivals_trend)


def _stated(trend: Trend, timezone: str) -> str:
    (_, now), (until, last) = trend[-2:]
    return (
        f"Arrivals {'rise' if last > now else 'fall'} over the log. Unless arrivals are given, the model carries "
        f"that trend on until {format_instant(until, timezone)[:10]}, where it levels off at {last:.2f} times the "
        "log's mean rate."
    )
