"""Writes into a model's folder the environment in which `mlflow models serve` can run it."""

import platform
import zipfile
from importlib.metadata import version
from pathlib import Path

import yaml

_PACKAGE = Path(__file__).parents[1]
# Those that loading and running a model import.
_LIBRARIES = "filelock holidays lxml mlflow numba numpy pandas psutil pyarrow pydantic python-dateutil pyyaml scipy"
FILES = {"python_env": "python_env.yaml", "conda_env": "conda.yaml"}


def write_environment(folder: Path) -> None:
    """Pin today's versions. bps comes along as a wheel, since a package of that name on an index may be another's."""
    wheel = f"bps-{version('bps')}-py3-none-any.whl"
    _write_wheel(folder / wheel)
    requirements = [*(f"{name}=={version(name)}" for name in _LIBRARIES.split()), wheel]
    python = platform.python_version()
    files = {
        "python_env": {"python": python, "build_dependencies": ["pip"], "dependencies": ["-r requirements.txt"]},
        "conda_env": {"channels": ["conda-forge"], "dependencies": [f"python={python}", "pip", {"pip": requirements}]},
    }
    (folder / "requirements.txt").write_text("\n".join([*requirements, ""]), encoding="utf-8")
    for kind, content in files.items():
        (folder / FILES[kind]).write_text(yaml.safe_dump(content), encoding="utf-8")


def _write_wheel(path: Path) -> None:
    about = f"bps-{version('bps')}.dist-info"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as wheel:
        for source in sorted(_PACKAGE.rglob("*.py")):
            wheel.write(source, source.relative_to(_PACKAGE.parent))
        wheel.writestr(f"{about}/METADATA", f"Metadata-Version: 2.1\nName: bps\nVersion: {version('bps')}\n")
        wheel.writestr(f"{about}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n")
        wheel.writestr(f"{about}/RECORD", "".join(f"{name},,\n" for name in [*wheel.namelist(), f"{about}/RECORD"]))
