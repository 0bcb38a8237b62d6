"""The findings of `compare` and `calendars`."""

from bps_core import datasets
from bps_core.choices import YARDSTICKS
from bps_core.metrics.margins import Margin
from bps_core.metrics.scores import METRICS
from bps_core.report.findings import Findings, Row, against_yardsticks
from bps_core.report.learning import describe
from bps_core.report.page import Figure, Section, Table, number
from bps_core.report.waiting import explain
from bps_core.studies.compare.steps import (
    CALENDARS_PLOT,
    CHECKS,
    CYCLE_TIMES_PLOT,
    MARGINS,
    TUNING_PLOT,
    WAITING,
    history_of,
)
from bps_core.studies.study import Params, conclude
from bps_core.tracking.record import Record

_PLOTS = {
    CYCLE_TIMES_PLOT: "Cycle times of the test cases, of the training cases, and of one run",
    CALENDARS_PLOT: "Resources expected on duty",
    TUNING_PLOT: "Each trial's score, and the best so far",
}
_LEGEND = (
    "Distances to the test cases; lower is better. RED, CTD, AED, CED and CAR are in hours. ± is half the 95% "
    "interval over the runs. History scores the training cases as if they were a simulation, and recent the later "
    "half of them. Fidelity is how a model does on its own training log, with its mean cycle time over the log's. A "
    "model beats a yardstick, or is behind it, only by more than the noise of the runs and of the log together."
)


def report(study_id: str, params: Params) -> None:
    on_public_logs = "datasets" in params
    title = "Probabilistic calendars" if on_public_logs else "Comparison of models"
    conclude(study_id, title, lambda jobs: rank(jobs, params["protocol"] if on_public_logs else None))


def rank(jobs: list[Record], beside_paper: str | None = None) -> Findings:
    """`beside_paper` is the protocol of our figures, if the published ones are to stand next to them."""
    rows = sorted(map(job_row, jobs), key=lambda row: (row["dataset"], row["red"]))
    by_dataset: dict[str, list[Row]] = {}
    for row in rows:
        by_dataset.setdefault(row["dataset"], []).append(row)
    cells = [[row["dataset"], row["variant"], *(_cell(row, each) for each in METRICS), _fidelity(row)] for row in rows]
    table = Table(["data set", "variant", *map(str.upper, METRICS), "fidelity"], cells, _LEGEND)
    sections = [_beside_paper(rows, beside_paper)] if beside_paper else []
    sections += [_details(row) for row in rows if row["variant"] not in YARDSTICKS]
    return Findings(rows, table, [line for group in by_dataset.values() for line in _verdicts(group)], sections)


def job_row(job: Record) -> Row:
    tags, metrics = job.tags, job.metrics
    row: Row = {"dataset": tags["dataset"], "variant": tags["variant"], "run_id": job.id}
    row |= {name: metrics[name] for name in METRICS} | {
        name: value for name, value in metrics.items() if "/" not in name
    }
    if tags["variant"] in YARDSTICKS:
        return row
    against = {
        yardstick: {
            metric: Margin(*pair)._asdict() | {"verdict": Margin(*pair).verdict} for metric, pair in own.items()
        }
        for yardstick, own in job.load_json(MARGINS).items()
    }
    return row | {"settings": job.load_json("settings.json"), "against": against} | dict(job.load_json(CHECKS))


def _fidelity(row: Row) -> str:
    fidelity = row.get("fidelity")
    return f"{fidelity['verdict']} ({fidelity['cycle_time_ratio']:.2f})" if fidelity else ""


def _cell(row: Row, metric: str) -> str:
    half_width = row.get(f"{metric}_half_width") if metric in ("red", "ctd") else None
    return number(row[metric], half_width)


def _verdicts(rows: list[Row]) -> list[str]:
    """On a data set's best model, and then what there is to doubt of it."""
    models = [row for row in rows if row["variant"] not in YARDSTICKS]
    if not models:
        return []
    best, scores = models[0], {row["variant"]: row["red"] for row in rows}
    others = {
        name: (scores[name], Margin(margins["red"]["gain"], margins["red"]["half_width"]))
        for name, margins in best["against"].items()
    }
    subject = f"On {best['dataset']}, {best['variant']}{' is the best model and' if models[1:] else ''}"
    doubts = (f"{best['dataset']} / {best['variant']}: {doubt}" for doubt in best["doubts"])
    return [against_yardsticks(subject, "RED", best["red"], others), *doubts]


def _details(row: Row) -> Section:
    job = Record(row["run_id"])
    figures = [Figure(job.load_bytes(plot), caption) for plot, caption in _PLOTS.items() if job.has(plot)]
    table, figure = explain(history_of(job).load_json(WAITING), job.load_json(WAITING))
    title, text = f"{row['dataset']}: {row['variant']}", describe(row["fitness"], row["settings"])
    return Section(title, " ".join([text, *row["doubts"]]), [_margins(row), table], [*figures, figure])


def _margins(row: Row) -> Table:
    cells = [
        [yardstick, metric.upper(), number(margin["gain"], margin["half_width"]), margin["verdict"]]
        for yardstick, margins in row["against"].items()
        for metric, margin in margins.items()
    ]
    legend = "Hours by which the model is nearer to the test cases. ± is half the 95% interval, with the log's noise."
    return Table(["against", "distance", "gain", "verdict"], cells, legend)


def _beside_paper(rows: list[Row], protocol: str) -> Section:
    published, cells = datasets.published()["calendars"], []
    for row in rows:
        theirs = published.get(row["dataset"], {}).get(row["variant"], {})
        pairs = (number(side.get(metric)) for metric in ("red", "ctd", "mmr") for side in (row, theirs))
        cells.append([row["dataset"], row["variant"], *pairs])
    headers = ["data set", "variant", "RED", "paper", "CTD", "paper", "MMR", "paper"]
    text = "The figures of López-Pintado and Dumas (2023) were tuned on the test cases, "
    text += "and so are ours." if protocol == "paper" else "which flatters them; ours were not."
    return Section("Beside the paper", text, [Table(headers, cells)])
