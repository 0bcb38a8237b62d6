"""Load and save a model as a folder with `model.bpmn` and `model.json`."""

import json
import logging
from pathlib import Path
from typing import Any

from bps_core.base.errors import InputError
from bps_core.base.files import read_bytes, replacing
from bps_core.base.text import decode
from bps_core.model.checks import check_model
from bps_core.model.codec import Json, within
from bps_core.model.formats import exchange
from bps_core.model.formats.bpmn_read import read_bpmn
from bps_core.model.formats.bpmn_write import bpmn_text
from bps_core.model.formats.extension import extended, extension_to_json
from bps_core.model.formats.prosimos import model_from_json, model_to_json
from bps_core.model.model import Model

logger = logging.getLogger(__name__)

_LINE = 240  # characters, from which a value in `model.json` is spread over several lines
_TOTALS = "branching_totals"


def load_model(folder: Path) -> Model:
    if not folder.is_dir():
        raise InputError(f"{folder}: not a model. Give a folder that holds model.bpmn and model.json.")
    path = folder / "model.json"
    text = decode(read_bytes(path), str(path))
    with within(str(path)):
        stored = _parsed(text)
        explained = {item.get("event_id") for item in stored.get("event_distribution") or []}
        explained |= {item.get("then") for item in stored.get("bps", {}).get("patience", {}).values()}
    process = read_bpmn(folder / "model.bpmn", explained)
    with within(str(path)):
        model, warnings = exchange.with_loops_once(model_from_json(stored, process))
        warnings += exchange.sum_warnings(model)
        if "bps" in stored:
            with within("bps"):
                model = exchange.with_totals(model, stored["bps"].pop(_TOTALS, {}))
                model = extended(model, stored["bps"])
        warnings += exchange.import_warnings(stored, model)
    with within(str(folder)):
        check_model(model)
    for warning in warnings:
        logger.warning("%s: %s", path, warning)
    return model


def save_model(model: Model, folder: Path, *, export: bool = True) -> None:
    """Write a model's folder. With `export`, also log what Prosimos would not read of it."""
    portable, totals = exchange.for_prosimos(model)
    stored = model_to_json(portable) | {"bps": extension_to_json(model) | ({_TOTALS: totals} if totals else {})}
    with replacing(folder / "model.bpmn") as diagram, replacing(folder / "model.json") as parameters:
        diagram.write_text(bpmn_text(portable.process), encoding="utf-8")
        parameters.write_text(readable_json(stored) + "\n", encoding="utf-8")
    if export and (omitted := exchange.left_out(model)):
        logger.info("Prosimos would run this model without %s.", "; ".join(omitted))
    if export and "multitask" in stored:
        logger.info("Prosimos 2.1.0 fails on any 'multitask' section. To run it there, remove that from model.json.")


def _parsed(text: str) -> Json:
    try:
        stored = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno} is not JSON ({error.msg}). Correct it.") from error
    if not isinstance(stored, dict):
        raise InputError("it holds no JSON object. Give simulation parameters in the format of Prosimos.")
    return stored


def readable_json(value: Any, indent: str = "") -> str:
    """Format a value as indented JSON, with each small record and each list of numbers on one line."""
    inner = indent + "  "
    if isinstance(value, dict) and _is_long(value):
        lines = (f"{inner}{_flat(str(key))}: {readable_json(item, inner)}" for key, item in value.items())
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if isinstance(value, list | tuple) and value and isinstance(value[0], dict) and _is_long(value):
        lines = (inner + (line if len(line := _flat(item)) <= _LINE else readable_json(item, inner)) for item in value)
        return "[\n" + ",\n".join(lines) + f"\n{indent}]"
    return _flat(value)


def _is_long(value: Any) -> bool:
    """Tell whether a value needs several lines. Its parts are counted first, which is quicker for a deep rule."""
    parts = [value]
    for part in parts:
        parts += part.values() if isinstance(part, dict) else part if isinstance(part, list | tuple) else ()
        if len(parts) > _LINE / 3 + 1:
            return True
    return len(_flat(value)) > _LINE


_flat = json.JSONEncoder(ensure_ascii=False).encode
