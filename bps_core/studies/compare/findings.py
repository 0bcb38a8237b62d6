"""The findings of a comparison of models."""

from dataclasses import replace

from bps_core.choices import YARDSTICKS
from bps_core.metrics.margins import Margin
from bps_core.report.findings import Findings, Row, against_yardsticks
from bps_core.report.learning import describe
from bps_core.report.page import Figure, Section, Table, number
from bps_core.report.waiting import explain
from bps_core.studies.artifacts import TUNING_PLOT
from bps_core.studies.compare import rows as shared
from bps_core.studies.compare.stages import CALENDARS_PLOT, CYCLE_TIMES_PLOT, WAITING
from bps_core.studies.refs import JobRef
from bps_core.studies.study import conclude, study_of
from bps_core.tracking.record import Record

_PLOTS = {
    CYCLE_TIMES_PLOT: "Cycle times of the test cases, of a replay, and of one run",
    CALENDARS_PLOT: "Resources expected on duty",
    TUNING_PLOT: "Each trial's score, and the best so far",
}
_LEGEND = (
    f"{shared.LEGEND} Fidelity is how a model does on its own training log, with its mean cycle time over the log's. A "
    "model beats a yardstick, or is behind it, only by more than the noise of the runs and of the log together."
)


def report(splits: JobRef) -> str:
    return conclude(study_of(splits), "Comparison of models", findings)


def findings(jobs: list[Record]) -> Findings:
    rows = shared.ranked_rows(jobs)
    floors, notes = shared.about(rows)
    scores, fidelity = (
        shared.score_table(rows, floors),
        {(row["dataset"], row["variant"]): _fidelity(row) for row in rows},
    )
    cells = [[*line, fidelity.get((line[0], line[1]), "")] for line in scores.rows]
    table = replace(scores, headers=[*scores.headers, "fidelity"], rows=cells, legend=_LEGEND)
    sections = [_details(row) for row in rows if row["variant"] not in YARDSTICKS]
    verdicts = [line for group in shared.by_dataset(rows).values() for line in _verdicts(group)]
    return Findings(rows, table, [*verdicts, *notes], sections, {"noise_floor": floors, "notes": notes})


def _fidelity(row: Row) -> str:
    fidelity = row.get("fidelity")
    return f"{fidelity['verdict']} ({fidelity['cycle_time_ratio']:.2f})" if fidelity else ""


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
    title = f"{row['dataset']}: {row['variant']}"
    if not job.has(WAITING):  # it is no model of bps
        tuned = ", ".join(f"{name} {number(value)}" for name, value in row["settings"].items())
        return Section(title, tuned and f"Tuned to {tuned}.", [_margins(row)], figures)
    table, figure = explain(**job.load_json(WAITING))
    text = describe(row["fitness"], row["settings"])
    return Section(title, " ".join([text, *row["doubts"]]), [_margins(row), table], [*figures, figure])


def _margins(row: Row) -> Table:
    cells = [
        [yardstick, metric.upper(), number(margin["gain"], margin["half_width"]), margin["verdict"]]
        for yardstick, margins in row["against"].items()
        for metric, margin in margins.items()
    ]
    legend = "Hours by which the model is nearer to the test cases. ± is half the 95% interval, with the log's noise."
    return Table(["against", "distance", "gain", "verdict"], cells, legend)
