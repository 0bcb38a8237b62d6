"""Fitting the default variant with given settings, and no validation."""

from dataclasses import fields, replace

from bps_core.discovery.estimators.estimator import fitted
from bps_core.discovery.evidence.log import Evidence
from bps_core.discovery.variants import VARIANTS


def fit(events, process=None, variant="contextual", **settings):
    """What is not given is each estimator's first candidate, but rules may ask about anything."""
    log, chosen, settings = (Evidence(events, process), [], {"routing_by_time": True} | settings)
    for estimator in VARIANTS[variant]:
        first = estimator.candidates(fitted(log, chosen))[0]
        chosen.append(
            replace(first, **{each.name: settings[each.name] for each in fields(first) if each.name in settings})
        )
    return fitted(log, chosen).model
