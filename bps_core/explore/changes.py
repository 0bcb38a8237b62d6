"""Puts a scenario's changes into words."""

from typing import Any

from bps_core.base.quantities import stated_factor
from bps_core.report.words import share, shortened

_SUBJECTS = ("activities", "resources", "cases", "attribute", "timers", "gateway", "after")
_EVERYTHING = {"activities": "All activities", "resources": "Everyone", "cases": "All cases", "timers": "All timers"}
_EFFECTS = {"arrivals": "demand", "calendar": "works", "wait": "outside wait"}
_MOST_LISTED = 3


def describe_change(change: dict[str, Any]) -> str:
    """Put a change of a scenario's YAML into a phrase, such as `Clerk: headcount 3`."""
    subject = next((key for key in _SUBJECTS if key in change), None)
    effects = ", ".join(
        f"{_EFFECTS.get(key, key.replace('_', ' '))} {_value(value)}" for key, value in change.items() if key != subject
    )
    if subject is None:
        return effects[:1].upper() + effects[1:]
    who = _EVERYTHING.get(subject, "*") if change[subject] == "*" else _value(change[subject])
    return f"{'After ' if subject == 'after' else ''}{who}: {effects}"


def _value(value: Any) -> str:
    if isinstance(value, dict) and list(value) == ["scale"]:
        scale = str(value["scale"]).strip()
        if stated_factor(scale) is not None:
            return scale
        return f"at {scale if not scale.replace('.', '', 1).isdigit() else share(float(scale))}"
    if isinstance(value, dict):
        return ", ".join(f"{shortened(str(key))} {_value(part)}" for key, part in value.items())
    if isinstance(value, list):
        more = f" and {len(value) - _MOST_LISTED} more" if len(value) > _MOST_LISTED else ""
        return ", ".join(map(_value, value[:_MOST_LISTED])) + more
    return shortened(str(value))
