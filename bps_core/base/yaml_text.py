"""Reads and writes YAML with every value as text, so that `007`, `no` and `22:00` stay as they were typed."""

import re
from datetime import date, timedelta
from typing import Any

import yaml

from bps_core.base.errors import InputError

_MOST_BYTES = 1_000_000
_DEEPEST = 20


def as_text(data: Any) -> Any:
    """Return Python's own values as `parse_yaml` would give the same data."""
    if isinstance(data, dict):
        return {str(as_text(key)): as_text(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [as_text(item) for item in data]
    if isinstance(data, bool):
        return "yes" if data else "no"
    if isinstance(data, timedelta):
        return f"{data.total_seconds():f}".rstrip("0").rstrip(".") + "s"
    return data.isoformat() if isinstance(data, date) else "" if data is None else str(data)


def to_yaml(data: Any) -> str:
    """Write a document of texts, with no quotes that `parse_yaml` does not need."""
    return str(yaml.dump(data, Dumper=_Dumper, sort_keys=False, allow_unicode=True, default_flow_style=None, width=120))


class _Dumper(yaml.SafeDumper):
    yaml_implicit_resolvers: dict[Any, Any] = {}  # noqa: RUF012

    def ignore_aliases(self, data: Any) -> bool:
        return True


class _Loader(yaml.BaseLoader):
    """Leaves every value as text, and does not let a repeated key hide the earlier one."""

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        node.value, seen = _with_whole_numbers(node.value), set()
        for key, _ in node.value:
            if str(key.value).lower() in seen:
                line = key.start_mark.line + 1
                raise InputError(f"line {line}: '{key.value}' is given twice. Begin each change with a dash.")
            seen.add(str(key.value).lower())
        return super().construct_mapping(node, deep)

    def construct_scalar(self, node: Any) -> Any:
        """Keep the `!=` of `!= 5`, which YAML takes for a tag and would drop."""
        text = super().construct_scalar(node)
        return f"{node.tag} {text}".strip() if node.tag.startswith("!") else text


def _with_whole_numbers(pairs: list[Any]) -> list[Any]:
    """Join the numbers that YAML cuts at a comma: to it, `{scale: 1,5}` has a second key, 5."""
    joined: list[Any] = []
    for key, value in pairs:
        before = joined[-1][1] if joined else None
        if (
            isinstance(before, yaml.ScalarNode)
            and value.value == ""
            and before.end_mark.index + 1 == key.start_mark.index
            and re.search(r"\d\n\d", f"{before.value}\n{key.value}")
        ):
            before.value, before.end_mark = f"{before.value},{key.value}", key.end_mark
        else:
            joined.append((key, value))
    return joined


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
    """Refuse deep nesting, and aliases within what an alias stands for, which could grow beyond measure."""
    anchors: list[str | None] = []
    for event in yaml.parse(text, _Loader):
        if isinstance(event, yaml.CollectionStartEvent):
            anchors.append(event.anchor)
        elif isinstance(event, yaml.CollectionEndEvent):
            anchors.pop()
        if len(anchors) > _DEEPEST or (isinstance(event, yaml.AliasEvent) and any(anchors)):
            raise InputError("It is nested too deeply. Write the changes out.")
