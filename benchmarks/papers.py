"""The papers' studies, run by their own commands, with our figures beside the published ones."""

import json
from collections.abc import Callable, Iterator
from typing import Any

from benchmarks.markdown import table
from benchmarks.measuring import scratch, timed_command
from bps_core import datasets
from bps_core.base.home import data_dir
from bps_core.choices import AUTHORS
from bps_core.report.page import number

Column = Callable[[str], object]  # a cell for a data set


class Study:
    def __init__(self, *command: object) -> None:
        with scratch() as folder:
            stores = {"BPS_HOME": folder, "MLFLOW_TRACKING_URI": "", "BPS_DATA_DIR": data_dir()}
            self.result = json.loads(timed_command("-m", "bps_core", "run", *command, "--json", **stores).value)
        self.names = sorted({row["dataset"] for row in self.result["rows"]})

    def value(self, dataset: str, metric: str, **which: str) -> Any:
        wanted = (which | {"dataset": dataset}).items()
        return next(row[metric] for row in self.result["rows"] if all(row[key] == each for key, each in wanted))

    def column(self, metric: str, **which: str) -> Column:
        return lambda dataset: number(self.value(dataset, metric, **which))

    def show_claims(self, **others: "Study") -> None:
        """Print the paper's claims. Each other study adds a column with its figures and verdicts."""
        columns = [
            [f"{one['ours']}: **{one['verdict']}**" for one in own.result["claims"]] for own in (self, *others.values())
        ]
        rows = (
            [one["claim"], one["paper"], *cells] for one, *cells in zip(self.result["claims"], *columns, strict=True)
        )
        table(["Claim", "The paper", "bps", *(f"Under `{name}`" for name in others)], rows, align="---")

    def show(self, caption: str, columns: list[tuple[str, Column]]) -> None:
        print(f"\n{caption}")
        rows = ([name, *(cell(name) for _, cell in columns)] for name in self.names)
        table(["Log", *(header for header, _ in columns)], rows)


def _published(paper: str, method: str, metric: str) -> tuple[str, Column]:
    return "paper", lambda dataset: number(datasets.published()[paper][dataset][method][metric])


def calendars() -> None:
    study, theirs = Study("calendars"), ("naive-crisp", "crisp", "probabilistic")

    def columns(metric: str) -> Iterator[tuple[str, Column]]:
        for variant in (*theirs, "contextual", "replay"):
            yield f"`{variant}`", study.column(metric, variant=variant)
            if variant in theirs:
                yield _published("calendars", variant, metric)

    study.show_claims(holdout=Study("calendars", "--protocol=holdout", "--variant=crisp", "--variant=probabilistic"))
    for metric, caption in (("red", "RED, in hours:"), ("ctd", "CTD, in hours:")):
        study.show(caption, list(columns(metric)))


def granules() -> None:
    sizes = [f"{minutes}m" for minutes in (15, 30, 60, 120)]
    study = Study("calendars", "--variant", "probabilistic", "--sweep", f"granule={','.join(sizes)}")
    columns = [(size, study.column("red", variant=f"probabilistic:granule={size}")) for size in sizes]
    study.show("RED, in hours:", columns)


def short_term() -> None:
    study = Study("short-term")

    def authors(method: str, metric: str) -> tuple[str, Column]:
        return f"`{method}`", study.column(metric, variant=AUTHORS, method=method)

    def beside(method: str, metric: str) -> list[tuple[str, Column]]:
        name = "current-state" if method == "subtract" else method
        return [authors(method, metric), _published("short-term", name, metric)]

    def ours(metric: str, *yardsticks: str) -> list[tuple[str, Column]]:
        contextual = "`contextual`", study.column(metric, variant="contextual", method="condition")
        others = ((f"`{each}`", study.column(metric, variant=each)) for each in yardsticks)
        return [authors("condition", metric), contextual, *others]

    study.show_claims()
    study.show("R-CTD, in hours:", [*beside("warm-up", "rctd"), *beside("subtract", "rctd"), *ours("rctd", "history")])
    study.show("OCD, which is 0 for every forecast from the current state:", beside("warm-up", "ocd"))


def multitasking() -> None:
    study = Study("multitasking")
    study.show_claims()
    rows = (
        [
            row["dataset"],
            row["variant"],
            *(f"{row[name]:.4f}" for name in ("tsd", "dl_mae")),
            *(number(row[name]) for name in ("cycle_time", "real_cycle_time")),
        ]
        for row in study.result["rows"]
    )
    table(["Log", "Treatment", "TSD", "DL-MAE", "Cycle time, h", "Real"], rows)


GROUP = "papers"
PARTS = {
    "calendars-study": calendars,
    "granules": granules,
    "short-term-study": short_term,
    "multitasking-study": multitasking,
    "chunks-study": lambda: Study("chunks").show_claims(),
}
