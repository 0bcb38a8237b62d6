"""Read and write Prosimos's sections for attributes, branch rules and priorities."""

import logging
import math
from dataclasses import replace
from typing import Any

from bps_core.base.errors import InputError
from bps_core.model.attributes import Assignments, Choice, Formula, FormulaTable, Source, Transitions
from bps_core.model.codec import Json, amount, distribution_from_json, distribution_to_json, known, within
from bps_core.model.conditions import Comparison, Condition, Value
from bps_core.model.distribution import Distribution
from bps_core.model.formulas import simplified
from bps_core.model.model import Model
from bps_core.model.rules import Split
from bps_core.model.service import PriorityClass

logger = logging.getLogger(__name__)


def with_attributes(model: Model, stored: Json) -> Model:
    fields: Json = {}
    for section in ("global_attributes", "case_attributes"):
        with within(section):
            fields[section] = _assignments(stored.get(section) or [])
    with within("event_attributes"):
        fields["event_attributes"] = {
            known(item["event_id"], model.process.nodes, "task"): _assignments(item["attributes"])
            for item in stored.get("event_attributes") or []
        }
    with within("branch_rules"):
        rules = {item["id"]: _condition_from_json(item["rules"]) for item in stored.get("branch_rules") or []}
        paths = (path for item in stored.get("gateway_branching_probabilities") or [] for path in item["probabilities"])
        fields["conditions"] = {
            known(path["path_id"], model.process.flows, "flow"): rules[path["condition_id"]]
            for path in paths
            if path.get("condition_id") in rules
        }
    with within("prioritisation_rules"):
        fields["priorities"] = tuple(map(priority_from_json, stored.get("prioritisation_rules") or []))
    return replace(model, **fields)


def attributes_to_json(model: Model) -> Json:
    """Return the sections that Prosimos can read. The `bps` section gets the rest."""
    sections: Json = {
        section: _items(assignments)
        for section in ("global_attributes", "case_attributes")
        if is_portable(assignments := getattr(model, section))
    }
    sections["event_attributes"] = [
        {"event_id": task, "attributes": _items(assignments)}
        for task, assignments in model.event_attributes.items()
        if is_portable(assignments, at_events=True)
    ]
    sections["branch_rules"] = [{"id": id, "rules": _condition_to_json(test)} for id, test in model.conditions.items()]
    if are_portable(model.priorities):
        sections["prioritisation_rules"] = list(map(priority_to_json, model.priorities))
    return {name: section for name, section in sections.items() if section}


def is_portable(assignments: Assignments, *, at_events: bool = False) -> bool:
    """Tell whether Prosimos's sections can hold these assignments."""

    def suits(source: object) -> bool:
        if isinstance(source, Distribution):
            return source.name != "empirical"
        return isinstance(source, Choice) or (at_events and not isinstance(source, Split))

    return all(map(suits, assignments.values()))


def are_portable(priorities: tuple[PriorityClass, ...]) -> bool:
    operators = {test.operator for priority in priorities for tests in priority.condition for test in tests}
    return operators <= {"=", "in"} and not any(priority.tasks for priority in priorities)


def priority_from_json(item: Json) -> PriorityClass:
    return PriorityClass(int(item["priority_level"]), _condition_from_json(item["rules"]), tuple(item.get("tasks", ())))


def priority_to_json(priority: PriorityClass) -> Json:
    tasks = {"tasks": priority.tasks} if priority.tasks else {}
    return {"priority_level": priority.level, "rules": _condition_to_json(priority.condition)} | tasks


def _condition_from_json(stored: list[list[Json]]) -> Condition:
    def comparison(item: Json) -> Comparison:
        operator, value = str(item["comparison"]).replace("==", "="), item["value"]
        if operator == "in":
            low, high = map(float, value)
            return Comparison(item["attribute"], operator, (low, high))
        return Comparison(item["attribute"], operator, _value(value))

    return tuple(tuple(map(comparison, items)) for items in stored)


def _condition_to_json(condition: Condition) -> list[list[Json]]:
    def item(comparison: Comparison) -> Json:
        value: Any = comparison.value
        if isinstance(value, tuple):  # JSON has no infinity
            value = [end if math.isfinite(end) else str(end) for end in value]
        return {"attribute": comparison.attribute, "comparison": comparison.operator, "value": value}

    return [list(map(item, comparisons)) for comparisons in condition]


def source_from_json(item: Json) -> Source:
    values = item["values"]
    match known(item["type"], ("discrete", "continuous", "expression", "dtree"), "type"):
        case "continuous":
            return distribution_from_json(values, signed=True)
        case "expression":
            return _formula(values)
        case "dtree":
            rows = ((() if tests is True else tuple(map(_formula, tests)), _formula(text)) for tests, text in values)
            return FormulaTable(tuple(rows))
    if isinstance(values, dict):
        return Transitions({text: _choice(list(following.items())) for text, following in values.items()})
    return _choice([(option["key"], option["value"]) for option in values])


def source_to_json(source: Source) -> Json:
    match source:
        case Choice(probabilities):
            return {"type": "discrete", "values": [{"key": key, "value": p} for key, p in probabilities.items()]}
        case Transitions(following):
            return {"type": "discrete", "values": {text: choice.probabilities for text, choice in following.items()}}
        case Formula(text):
            return {"type": "expression", "values": text}
        case FormulaTable(rows):
            table = [[[test.text for test in tests] or True, then.text] for tests, then in rows]
            return {"type": "dtree", "values": table}
    return {"type": "continuous", "values": distribution_to_json(source)}


def _assignments(items: list[Json]) -> Assignments:
    assignments: Assignments = {}
    for item in items:
        with within(f"attribute '{item['name']}'"):
            try:
                assignments[str(item["name"])] = source_from_json(item)
            except InputError as error:
                if item["type"] not in ("expression", "dtree"):
                    raise
                logger.warning("The attribute '%s' is not set by its formula: %s", item["name"], error)
    return assignments


def _items(assignments: Any) -> list[Json]:
    return [{"name": name} | source_to_json(source) for name, source in assignments.items()]


def _value(stored: object) -> Value:
    return stored if isinstance(stored, int | float) and not isinstance(stored, bool) else str(stored)


def _choice(options: list[tuple[Any, Any]]) -> Choice:
    probabilities = {_value(key): amount(chance, f"The chance of '{key}'") for key, chance in options}
    if not any(probabilities.values()):
        raise InputError("No value has a probability. Give one.")
    return Choice(probabilities)


def _formula(text: object) -> Formula:
    simplified(formula := Formula(str(text)))
    return formula
