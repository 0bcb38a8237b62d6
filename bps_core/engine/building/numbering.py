"""Number a model's nodes, flows, resources, attributes and texts for the kernel."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

from bps_core.base.errors import InputError, some
from bps_core.model.attributes import Choice, Formula, FormulaTable, Source, Transitions
from bps_core.model.formulas import text_of
from bps_core.model.model import MOST_SKILL_VALUES, Model, Resource, Skills
from bps_core.model.process import Node


@dataclass(frozen=True)
class Numbering:
    """Gives the same numbers to all phases of a timeline, so that a run can switch between their tables."""

    phases: tuple[Model, ...]

    @property
    def model(self) -> Model:
        return self.phases[0]

    @cached_property
    def nodes(self) -> dict[str, int]:
        return {node: number for number, node in enumerate(self.model.process.nodes)}

    @cached_property
    def flows(self) -> dict[str, int]:
        in_order = (flow for exits in self.model.process.exits.values() for flow in exits)
        return {flow.id: number for number, flow in enumerate(in_order)}

    @cached_property
    def activities(self) -> dict[str, int]:
        return {activity: number for number, activity in enumerate(self.model.process.activities)}

    @cached_property
    def members(self) -> dict[str, range]:
        """Map each resource to the numbers of its members. One with an amount of n is n resources to the kernel."""
        ends = accumulate(resource.amount for resource in self.model.resources)
        return {who.id: range(end - who.amount, end) for who, end in zip(self.model.resources, ends, strict=True)}

    @cached_property
    def resources(self) -> list[Resource]:
        return self.model.members

    @cached_property
    def resource_names(self) -> list[str]:
        return [name for resource in self.model.resources for name in resource.member_names]

    @cached_property
    def batchings(self) -> list[str]:
        """List the tasks that have batches in some phase."""
        return list(dict.fromkeys(task for model in self.phases for task in model.batching))

    @cached_property
    def kinds(self) -> dict[str, Skills]:
        """Map each task to the values that its resources' skills name in any phase. Other cases are one more kind."""
        named: dict[str, dict[str, dict[str, None]]] = {}
        for model in self.phases:
            skilled = {who.id: who.skills for who in model.resources if who.skills}
            for task, times in model.durations.items() if skilled else ():
                for attribute, values in (skilled[who] for who in times if who in skilled):
                    named.setdefault(task, {}).setdefault(attribute, {}).update(dict.fromkeys(values))
        for task, asked in named.items():
            if len(asked) > 1 or sum(map(len, asked.values())) > MOST_SKILL_VALUES:
                raise InputError(
                    f"The skills for the {self.model.process.nodes[task]} go by {some(asked)}. "
                    f"Use one attribute for a task, with at most {MOST_SKILL_VALUES} values."
                )
        return {task: Skills(name, tuple(values)) for task, asked in named.items() for name, values in asked.items()}

    @cached_property
    def attributes(self) -> dict[str, int]:
        """Number the attributes, the global ones first."""
        names = [*self.model.global_attributes, *(name for name, _ in self._sources)]
        return {name: number for number, name in enumerate(dict.fromkeys(names))}

    @cached_property
    def texts(self) -> dict[str, int]:
        """Number every text that an attribute can be given or is tested for."""
        given = (text for _, source in self._sources for text in _texts(source))
        asked = (text for model in self.phases for _, texts in model.attribute_tests() for text in texts)
        return {text: number for number, text in enumerate(dict.fromkeys([*given, *asked]))}

    @cached_property
    def text_attributes(self) -> set[str]:
        found = {name for name, source in self._sources if any(_texts(source))}
        for name, source in self._sources:  # a copy of a text is a text
            found |= {name} if isinstance(source, Formula) and source.text.strip() in found else set()
        return found

    def node(self, number: int) -> Node:
        return list(self.model.process.nodes.values())[number]

    @cached_property
    def _sources(self) -> list[tuple[str, Source]]:
        return [pair for model in self.phases for pair in model.sources()]


def _texts(source: Source) -> Iterator[str]:
    match source:
        case Choice(probabilities):
            yield from (value for value in probabilities if isinstance(value, str) and value)
        case Transitions(following):
            for text, choice in following.items():
                yield from [text] * bool(text)
                yield from _texts(choice)
        case Formula() if constant := text_of(source):
            yield constant
        case FormulaTable(rows):
            yield from (text for _, formula in rows for text in _texts(formula))
