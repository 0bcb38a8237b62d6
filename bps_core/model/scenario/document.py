"""A document of settings, from YAML or from Python's own values. Either way every value is text."""

from datetime import date
from typing import Any

import yaml

from bps_core.base.errors import InputError

_MOST_BYTES = 1_000_000
_DEEPEST = 20


def as_text(data: Any) -> Any:
    """What `parse_yaml` would give for the same data."""
    if isinstance(data, dict):
        return {str(as_text(key)): as_text(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [as_text(each) for each in data]
    if isinstance(data, bool):
        return "yes" if data else "no"
    return data.isoformat() if isinstance(data, date) else "" if data is None else str(data)


def to_yaml(data: Any) -> str:
    """Of a document of texts, with no quotes that `parse_yaml` does not need."""
    return str(yaml.dump(data, Dumper=_Dumper, sort_keys=False, allow_unicode=True, default_flow_style=None, width=120))


class _Dumper(yaml.SafeDumper):
    yaml_implicit_resolvers: dict[Any, Any] = {}  # noqa: RUF012

    def ignore_aliases(self, data: Any) -> bool:
        return True


class _Loader(yaml.BaseLoader):
    """Leaves every value as text, and does not let a repeated key hide the earlier one."""

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value:
            if str(key.value).lower() in seen:
                line = key.start_mark.line + 1
                raise InputError(f"line {line}: '{key.value}' is given twice. Begin each change with a dash.")
            seen.add(str(key.value).lower())
        return super().construct_mapping(node, deep)


def parse_yaml(text: str) -> Any:
    if len(text) > _MOST_BYTES:
        raise InputError(f"It is longer than {_MOST_BYTES:,} characters. Use globs to name many things at once.")
    text = text.replace("\u00a0", " ").translate(str.maketrans("\u201c\u201d", '""')).expandtabs(2)
    try:
        _check_nesting(text)
        return yaml.load(text, _Loader)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        place = f"line {mark.line + 1}: " if mark else ""
        problem = getattr(error, "problem", None) or str(error).splitlines()[0]
        raise InputError(f'{place}not YAML ({problem}). Check the indentation, and quote globs like "*".') from error


def _check_nesting(text: str) -> None:
    """An alias may stand for a calendar, but not for what holds aliases itself, which could grow beyond measure."""
    anchors: list[str | None] = []
    for event in yaml.parse(text, _Loader):
        if isinstance(event, yaml.CollectionStartEvent):
            anchors.append(event.anchor)
        elif isinstance(event, yaml.CollectionEndEvent):
            anchors.pop()
        if len(anchors) > _DEEPEST or (isinstance(event, yaml.AliasEvent) and any(anchors)):
            raise InputError("It is nested too deeply. Write the changes out.")
