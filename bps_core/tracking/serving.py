"""Writes into a model's folder the environment in which `mlflow models serve` can run it."""

import platform
import zipfile
from importlib.metadata import requires, version
from pathlib import Path

import yaml
from packaging.requirements import Requirement

_PACKAGE = Path(__file__).parents[1]
_NOT_FOR_A_RUN = ("apache-airflow", "nicegui", "pm4py")  # large libraries that running a model never imports
FILES = {"python_env": "python_env.yaml", "conda_env": "conda.yaml"}


def write_environment(folder: Path) -> None:
    """Write requirements that pin today's versions, and a wheel of bps. The name `bps` on an index may not be ours."""
    wheel = f"bps-{version('bps')}-py3-none-any.whl"
    _write_wheel(folder / wheel)
    requirements = [*(f"{name}=={version(name)}" for name in _libraries()), wheel]
    python = platform.python_version()
    files = {
        "python_env": {"python": python, "build_dependencies": ["pip"], "dependencies": ["-r requirements.txt"]},
        "conda_env": {"channels": ["conda-forge"], "dependencies": [f"python={python}", "pip", {"pip": requirements}]},
    }
    (folder / "requirements.txt").write_text("\n".join([*requirements, ""]), encoding="utf-8")
    for kind, content in files.items():
        (folder / FILES[kind]).write_text(yaml.safe_dump(content), encoding="utf-8")


def _libraries() -> list[str]:
    """List the libraries that bps needs on this machine, less those that a model does without."""
    needed = (Requirement(line) for line in requires("bps") or ())
    names = (need.name for need in needed if not need.marker or need.marker.evaluate({"extra": ""}))
    return sorted(name for name in names if not name.startswith(_NOT_FOR_A_RUN))


def _write_wheel(path: Path) -> None:
    about = f"bps-{version('bps')}.dist-info"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as wheel:
        for source in sorted(_PACKAGE.rglob("*.py")):
            wheel.write(source, source.relative_to(_PACKAGE.parent))
        wheel.writestr(f"{about}/METADATA", f"Metadata-Version: 2.1\nName: bps\nVersion: {version('bps')}\n")
        wheel.writestr(f"{about}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n")
        wheel.writestr(f"{about}/RECORD", "".join(f"{name},,\n" for name in [*wheel.namelist(), f"{about}/RECORD"]))
