"""Optimos's search for headcounts, in an environment of its own: `python staffing_optimos.py MODEL OUT TEAMS`.

It leaves a model folder in OUT for each team that it accepted. The release on PyPI has no command, its `main` does
not import, and it lacks the folders that it writes to, so this makes them and calls the search itself.
"""

import shutil
import sys
import tempfile
from pathlib import Path

from pareto_algorithms_and_metrics import hill_climb

_FOLDERS = ("temp_files", "json_files", "output_files/explored_allocations", "output_files/simulation_results")


def main(model: Path, out: Path, teams: int) -> None:
    home = Path(hill_climb.__file__).parents[1]
    for folder in _FOLDERS:
        shutil.rmtree(home / folder, ignore_errors=True)
        (home / folder).mkdir(parents=True)
    (home / "json_files/ids.txt").touch()
    with tempfile.TemporaryDirectory() as scratch:  # it overwrites its inputs
        names = ("model.bpmn", "model.json", "constraints.json")
        files = [str(shutil.copyfile(model / name, Path(scratch) / name)) for name in names]
        hill_climb.hill_climb(model.name, *files, teams, 1.0, False, False, "only_add_remove")
    for timetable in home.glob("json_files/*/timetable.json"):
        (folder := out / timetable.parent.name).mkdir(parents=True)
        shutil.copyfile(timetable, folder / "model.json")
        shutil.copyfile(model / "model.bpmn", folder / "model.bpmn")


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]), int(sys.argv[3]))
