"""A model as a folder with `model.bpmn` and `model.json`."""

import json
from pathlib import Path
from typing import Any

from bps_core.errors import InputError
from bps_core.files import read_bytes, replacing
from bps_core.model.bpmn_read import read_bpmn
from bps_core.model.bpmn_write import bpmn_text
from bps_core.model.checks import check_model
from bps_core.model.extension import extended, extension_to_json
from bps_core.model.model import Model
from bps_core.model.prosimos import model_from_json, model_to_json, within

_LINE = 240


def load_model(folder: Path) -> Model:
    if not folder.is_dir():
        raise InputError(f"{folder}: not a model. Give a folder that holds model.bpmn and model.json.")
    process = read_bpmn(folder / "model.bpmn")
    content = read_bytes(folder / "model.json")
    with within(str(folder / "model.json")):
        stored = json.loads(content)
        model = model_from_json(stored, process)
        if "bps" in stored:
            with within("bps"):
                model = extended(model, stored["bps"])
    with within(str(folder)):
        check_model(model)
    return model


def save_model(model: Model, folder: Path) -> None:
    stored = model_to_json(model) | {"bps": extension_to_json(model)}
    with replacing(folder / "model.bpmn") as diagram, replacing(folder / "model.json") as parameters:
        diagram.write_text(bpmn_text(model.process), encoding="utf-8")
        parameters.write_text(readable_json(stored) + "\n", encoding="utf-8")


def readable_json(value: Any, indent: str = "") -> str:
    """Indented, but with each small record and each list of numbers on one line."""
    flat = json.dumps(value, ensure_ascii=False)
    inner = indent + "  "
    if len(flat) > _LINE and isinstance(value, dict):
        lines = (f"{inner}{readable_json(key)}: {readable_json(item, inner)}" for key, item in value.items())
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if len(flat) > _LINE and isinstance(value, list | tuple) and isinstance(value[0], dict):
        return "[\n" + ",\n".join(inner + readable_json(item, inner) for item in value) + f"\n{indent}]"
    return flat
