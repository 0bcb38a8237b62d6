"""Runs a method, a part or a distance in its own process. It answers each line of JSON with a line of JSON.

It is started as a script in the method's own environment, so it imports nothing of bps and suits Python 3.8 and any
pandas. Frames travel as NumPy archives, which every version reads.
"""

from __future__ import annotations

import faulthandler
import importlib
import json
import numbers
import os
import random
import sys
import sysconfig
import traceback
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

_RESULTS = {
    "simulate": ["case_id", "activity", "resource", "start_time", "end_time"],
    "calendars": ["resource", "weekday", "start", "end", "probability"],
    "durations": ["activity", "seconds"],
    "arrivals": ["start_time"],
}
_FUNCTIONS = ["fit", "distance", *_RESULTS]
_RESERVED = ("train", "seed", "start", "cases", "dataset", "variant", "protocol")
_PACKAGES = {"site-packages", "dist-packages"}
_SETTINGS_REMEDY = 'Give a rising range (0.5, 2.0), whole numbers range(1, 4), or choices ["gaussian", "box"].'


def save_frame(frame: pd.DataFrame, path: Path) -> None:
    arrays: list[Any] = []
    kinds = []
    for name in frame.columns:
        column, texts = frame[name], None
        if column.dtype.kind == "M":
            zone = column.dt.tz and getattr(column.dt.tz, "key", "UTC")
            arrays.append((column.dt.tz_convert(None) if zone else column).to_numpy().astype("M8[us]"))
        elif isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
            zone = None
            arrays.append(column.to_numpy())
        else:
            zone, (codes, distinct) = None, pd.factorize(column)
            texts = [str(value) for value in distinct]
            arrays.append(codes)
        kinds.append([name, zone, texts])
    np.savez(path, *arrays, kinds=json.dumps(kinds))


def load_frame(path: Path) -> pd.DataFrame:
    columns = {}
    with np.load(path) as archive:
        for number, (name, zone, texts) in enumerate(json.loads(str(archive["kinds"]))):
            values = archive[f"arr_{number}"]
            if texts is not None:
                values = np.array([*texts, None], object)[values]
            elif values.dtype.kind == "M" and int(pd.__version__.split(".")[0]) < 3:
                values = values.astype("M8[ns]")  # the only unit that much older code knows
            column = pd.Series(values)
            columns[name] = column.dt.tz_localize("UTC").dt.tz_convert(zone) if zone else column
    return pd.DataFrame(columns)


class _Refusal(Exception):
    """Says that the file does not keep to the interface of a method, a part or a distance."""


class _Host:
    def __init__(self, file: Path, module: str, folder: Path) -> None:
        self._file, self._name, self._folder = file, module, folder
        self._module: Any = None
        self._fitted: Any = None

    def answer(self, call: str, **arguments: Any) -> dict[str, Any]:
        try:
            return self._load() if call == "load" else self._call(call, **arguments)
        except _Refusal as error:
            return {"error": str(error)}
        except Exception as error:
            traceback.print_exc()
            stack, doing = traceback.extract_tb(error.__traceback__), "loading it" if call == "load" else call
            lines = [frame.lineno for frame in stack if frame.filename == str(self._file)]
            place = f" at line {lines[-1]}" if lines else ""
            return {"error": f"{doing} raised {type(error).__name__}{place}: {error}"}

    def imports(self) -> list[str]:
        """List the loaded files that belong neither to Python, nor to an installed package, nor to bps."""
        others = (sysconfig.get_path("stdlib"), str(Path(__file__).parents[1]) + os.sep, str(self._folder))
        modules = (module for module in list(sys.modules.values()) if isinstance(module, ModuleType))
        files = {object.__getattribute__(module, "__dict__").get("__file__") for module in modules}  # wakes no lazy one
        candidates = (file for file in files if isinstance(file, str) and not file.startswith(others))
        return [file for file in candidates if not _PACKAGES & set(Path(file).parts) and Path(file).is_file()]

    def _load(self) -> dict[str, Any]:
        if not self._name:
            # The file goes by a name of its own, so that `simod.py` does not hide the package `simod`. A pool of
            # processes finds it under that name too.
            source = f"compile(open({str(self._file)!r}, 'rb').read(), __file__, 'exec')"
            (self._folder / "bps_method.py").write_bytes(f"__file__ = {str(self._file)!r}\nexec({source})\n".encode())
            sys.path += [str(self._folder), str(self._file.parent)]
        self._module = importlib.import_module(self._name or "bps_method")
        declared, base = getattr(self._module, "SETTINGS", {}), getattr(self._module, "BASE", None)
        if not isinstance(declared, dict):
            raise _Refusal(f"SETTINGS must be a dict. {_SETTINGS_REMEDY}")
        return {
            "functions": [name for name in _FUNCTIONS if callable(getattr(self._module, name, None))],
            "base": None if base is None else str(base),
            "settings": [{"name": name, "is_tuned": True, **_values(name, declared[name])} for name in declared],
        }

    def _call(self, function: str, given: list[Any], named: dict[str, Any]) -> dict[str, Any]:
        arguments = [self._fitted] * (function == "simulate") + list(map(_received, given))
        options = {name: _received(value) for name, value in named.items()}
        random.seed(options.get("seed", 0))
        np.random.seed(options.get("seed", 0))
        result = getattr(self._module, function)(*arguments, **options)
        if function == "fit":
            self._fitted = result
            return {}
        if function == "distance":
            if not isinstance(result, numbers.Real) or not np.isfinite(float(result)) or result < 0:
                raise _Refusal(f"`distance` returned {result!r:.60}. Return a number of 0 or more.")
            return {"value": float(result)}
        save_frame(_frame_from(function, result), path := self._folder / "result.npz")
        return {"frame": str(path)}


def _frame_from(function: str, result: Any) -> pd.DataFrame:
    """Check a function's result, and return the columns that bps needs."""
    if function == "arrivals":
        result = pd.DataFrame({"start_time": list(result)}) if not isinstance(result, pd.DataFrame) else result
    if not isinstance(result, pd.DataFrame):
        raise _Refusal(f"`{function}` returned a {type(result).__name__}. Return a pandas DataFrame.")
    found = list(result.columns)
    needed = _RESULTS[function] + ["resource"] * (function == "durations" and "resource" in found)
    if any(found.count(name) != 1 for name in needed):
        raise _Refusal(f"`{function}` returned the columns {found}. Return each of {needed} once.")
    return result[needed]


def _received(sent: dict[str, Any]) -> Any:
    if "frame" in sent:
        return load_frame(Path(sent["frame"]))
    if "zone" in sent:
        return pd.Timestamp(sent["microseconds"], unit="us", tz="UTC").tz_convert(sent["zone"])
    return sent["value"]


def _values(name: Any, values: Any) -> dict[str, Any]:
    """Return the fields of a `Setting` for one entry of SETTINGS."""
    if not str(name).isidentifier() or name in _RESERVED:
        raise _Refusal(f"SETTINGS: {name!r} cannot name a setting. Choose another Python name.")
    if isinstance(values, range) and values.step == 1 and values:
        return {"within": [values[0], values[-1]], "is_whole": True}
    if isinstance(values, (list, range)) and values and all(isinstance(item, (str, int, float)) for item in values):
        return {"choices": list(values)}
    is_pair = isinstance(values, tuple) and len(values) == 2 and all(isinstance(end, numbers.Real) for end in values)
    if is_pair and -np.inf < values[0] < values[1] < np.inf:
        return {"within": list(map(float, values))}
    raise _Refusal(f"SETTINGS: {name} is {values!r:.60}. {_SETTINGS_REMEDY}")


def main(file: str, module: str, folder: str, descriptors: str) -> None:
    requests, answers = map(int, descriptors.split(","))
    for descriptor in (requests, answers):
        os.set_inheritable(descriptor, False)
    faulthandler.enable()
    sys.path.remove(str(Path(__file__).parent))
    host, loaded = _Host(Path(file), module, Path(folder)), 0
    with os.fdopen(requests) as lines, os.fdopen(answers, "w") as pipe:
        for line in lines:
            answer = host.answer(**json.loads(line))
            imports, loaded = host.imports() if len(sys.modules) != loaded else [], len(sys.modules)
            print(json.dumps({**answer, "imports": imports}), file=pipe, flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
