"""Holds a scenario while the user makes it."""

import json
from dataclasses import dataclass, replace
from typing import Any, Self

from bps_core.base.yaml_text import as_text, to_yaml
from bps_core.model.scenario.file import Scenario

Change = dict[str, Any]


@dataclass(frozen=True)
class Draft:
    """Holds what the YAML holds, so a change for which the page has no control stays as it was loaded."""

    name: str
    changes: tuple[Change, ...] = ()

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        return cls(scenario.name, tuple(change.given for change in scenario.changes))

    @property
    def key(self) -> str:
        """Return a text that is equal for drafts with the same changes."""
        return json.dumps(self.changes)

    def scenario(self) -> Scenario:
        return Scenario.of({"name": self.name, "changes": list(self.changes)})

    def to_yaml(self) -> str:
        """Write the draft as it stands, even with a mistake in it, so that the user can mend that."""
        return to_yaml(as_text({"name": self.name, "changes": self.changes}))

    def value(self, about: Change, effect: str) -> Any:
        """Return what a control shows. `about` is its subject, such as `{"resources": "Clerk"}`."""
        place = self._place(about, effect)
        return None if place is None else self.changes[place][effect]

    def setting(self, about: Change, effect: str, value: Any) -> Self:
        """Return the draft with one control's change set to a value, or taken back for None."""
        changes, place = list(self.changes), self._place(about, effect)
        if place is not None:
            del changes[place]
        elif effect == "headcount":
            place = len(changes)
        else:  # before anyone is added, so that newcomers are like their colleagues
            place = next((number for number, change in enumerate(changes) if "headcount" in change), len(changes))
        changes[place:place] = [] if value is None else [about | {effect: value}]
        return replace(self, changes=tuple(changes))

    def without(self, number: int) -> Self:
        return replace(self, changes=self.changes[:number] + self.changes[number + 1 :])

    def _place(self, about: Change, effect: str) -> int | None:
        places = (place for place, change in enumerate(self.changes) if change == about | {effect: change.get(effect)})
        return max(places, default=None)
