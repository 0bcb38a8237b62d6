"""Shows the controls of a scenario. Each stands for one change of its YAML."""

from collections.abc import Callable
from typing import Any

from nicegui import ui

from bps_core.base import quantities
from bps_core.base.errors import InputError
from bps_core.explore.activity import ORDERS
from bps_core.explore.draft import Change
from bps_core.explore.live import live, showing
from bps_core.explore.scenarios import Scenarios
from bps_core.explore.views.parts import activity_choice, chosen_activity
from bps_core.explore.widgets import FIELD, box, card, clipped, icon_button, text
from bps_core.explore.workspace import Workspace
from bps_core.model.attributes import Choice
from bps_core.model.model import Model
from bps_core.model.rules import leaves
from bps_core.model.scenario import fields
from bps_core.model.service import DISCIPLINES
from bps_core.simulation.staff import Role

_AS_TODAY = "As today"
_SHIFTS = (
    "Mon-Fri 08:00-12:00",
    "Mon-Fri 08:00-16:00",
    "Mon-Fri 09:00-17:00",
    "Mon-Fri 06:00-22:00",
    "Mon-Sat 08:00-18:00",
    "Mon-Sun 08:00-20:00",
    "Mon-Sun 00:00-24:00",
)
_ROLES_IN_SIGHT = 4
_FIRST = "0"  # the level of priority, which goes before any that a model has
_MOST_VALUES = 30  # of an attribute, to choose from


def show_controls(workspace: Workspace) -> None:
    scenarios = workspace.scenarios
    with card("Demand"):
        _scale(scenarios, "Cases that arrive", {}, "arrivals", 25)
        _first_cases(scenarios, workspace.model)
    if roles := sorted(workspace.roles, key=lambda role: -role.headcount):
        with card("Staff"):
            for role in roles[:_ROLES_IN_SIGHT]:
                _role(scenarios, role)
            if others := {role.label: role for role in roles[_ROLES_IN_SIGHT:]}:
                choice = ui.select(list(others), label=f"{len(others)} more", with_input=True).props(FIELD)
                showing(lambda: others.get(choice.value), lambda role: _role(scenarios, role))
    with card("An activity"):
        live(lambda: chosen_activity(workspace), lambda: _activity(workspace))


def _role(scenarios: Scenarios, role: Role) -> None:
    about, today = {"resources": role.resources}, role.headcount
    given = _number(scenarios.draft.value(about, "headcount"), quantities.number)
    shifts_shown = scenarios.draft.value(about, "calendar") is not None

    def spell(count: float) -> str:
        return f"{today} → {count:.0f}" if count != today else str(today)

    def moved(count: float) -> None:
        _set(scenarios, about, "headcount", None if count == today else f"{count:.0f}")

    with _dial(role.label, today if given is None else given, (0, today, max(2 * today, today + 4), 1), spell, moved):
        icon_button("schedule", f"Shifts of {role.label}", lambda: shifts.set_visibility(not shifts.visible))
    shifts = _shifts(scenarios, about)
    shifts.visible = shifts_shown


def _shifts(scenarios: Scenarios, about: Change) -> ui.select:
    given = scenarios.draft.value(about, "calendar") or _AS_TODAY
    value = given if isinstance(given, str) else "; ".join(map(str, given))

    def changed(choice: str | None) -> None:
        shifts = [shift.strip() for shift in (choice or "").split(";") if shift.strip()]
        _set(scenarios, about, "calendar", shifts if shifts and choice != _AS_TODAY else None)

    options = list(dict.fromkeys([_AS_TODAY, *_SHIFTS, value]))
    select = ui.select(options, label="Shifts: choose, or type your own", value=value, new_value_mode="add-unique")
    return select.props(FIELD).on_value_change(lambda event: changed(event.value))


def _activity(workspace: Workspace) -> None:
    scenarios, name = workspace.scenarios, workspace.activity
    if name is None:
        return
    about = {"activities": name}
    activity_choice(workspace)
    _scale(scenarios, "Time of the work", about, "duration", 0)
    _scale(scenarios, "Outside wait", about, "wait", 0)
    orders = {"": _AS_TODAY} | {key: ORDERS[discipline] for key, discipline in DISCIPLINES.items()}
    given = scenarios.draft.value(about, "order")
    with box("line"):
        order = ui.select(orders, label="Order", value=given if given in list(orders) else "").props(FIELD)
        order.on_value_change(lambda event: _set(scenarios, about, "order", event.value or None))
        first = ui.switch("Priority", value=scenarios.draft.value(about, "priority") is not None).props("dense")
        first.props["title"] = "Its performers take it before their other work"
        first.on_value_change(lambda event: _set(scenarios, about, "priority", _FIRST if event.value else None))


def _first_cases(scenarios: Scenarios, model: Model) -> None:
    """Offer to serve one kind of case first, if cases have attributes that tell them apart."""
    kinds: dict[str, Change] = {}
    for attribute, rule in model.case_attributes.items():
        choices = (leaf for leaf in leaves(rule) if isinstance(leaf, Choice))
        texts = dict.fromkeys(str(value) for choice in choices for value in choice.probabilities if value != "")
        kinds |= {f"{attribute}: {value}": {"cases": {attribute: value}} for value in list(texts)[:_MOST_VALUES]}
    if not kinds:
        return

    def changed(chosen: str | None) -> None:
        draft = scenarios.draft
        for label, about in kinds.items():
            draft = draft.setting(about, "priority", _FIRST if label == chosen else None)
        scenarios.edit(draft)

    given = next((label for label, about in kinds.items() if scenarios.draft.value(about, "priority")), None)
    select = ui.select(list(kinds), label="Cases that go first", value=given, clearable=True).props(FIELD)
    select.on_value_change(lambda event: changed(event.value))


def _scale(scenarios: Scenarios, label: str, about: Change, effect: str, least: int) -> None:
    """Show a slider in percent of today's value."""
    given = _number(scenarios.draft.value(about, effect), fields.scale)

    def moved(percent: float) -> None:
        _set(scenarios, about, effect, None if percent == 100 else {"scale": f"{percent:g}%"})

    _dial(label, 100 if given is None else 100 * given, (least, 100, 200, 5), "{:.0f}%".format, moved)


def _dial(
    label: str,
    value: float,
    scale: tuple[float, float, float, float],
    spell: Callable[[float], str],
    moved: Callable[[float], None],
) -> ui.element:
    """Show a slider, and return the line above it. `scale` is the least value, today's, the most and the step."""
    least, today, most, step = scale
    least, most = min(least, value), max(most, value)
    with box("dial from-today") as dial:
        with box("line") as line:
            clipped(label, "grow")
            figure = text("", "number")
        slider = ui.slider(min=least, max=most, step=step, value=value).props("dense")
    dial.props["data-dial"] = slider.props["aria-label"] = label

    def show(now: float) -> None:
        figure.text = spell(now)
        figure.classes(replace="number" if now == today else "number moved")
        low, high = sorted((end - least) / (most - least) for end in (today, now))
        dial.style(f"--from: {low:.1%}; --to: {high:.1%}")

    show(value)
    slider.on_value_change(lambda event: show(event.value or 0)).on_value_change(lambda event: moved(event.value or 0))
    return line


def _set(scenarios: Scenarios, about: Change, effect: str, value: Any) -> None:
    scenarios.edit(scenarios.draft.setting(about, effect, value))


def _number(given: Any, read: Callable[[Any], float]) -> float | None:
    """Read a change's value for a slider. Return None for what it cannot show, such as a fixed time."""
    try:
        return None if given is None else read(given)
    except InputError:
        return None
