"""The findings of `short-term`."""

from bps_core import datasets
from bps_core.choices import AUTHORS
from bps_core.experiments.forecast.evaluation import WARM_UP
from bps_core.report import forecast_plots
from bps_core.report.findings import Findings, Row, against_history
from bps_core.report.page import Figure, Section, Table, number
from bps_core.studies.compare.steps import HISTORY
from bps_core.studies.short_term.steps import SCORES
from bps_core.studies.study import conclude
from bps_core.tracking.record import Record

_PAPERS_NAMES = {WARM_UP: "warm-up", "subtract": "current-state"}
_METRICS = ("ocd", "ngd3", "rctd")
_LEGEND = (
    "Means over the cuts; lower is better. OCD is in cases and R-CTD in hours; ± is half the 95% interval over the "
    "runs. Coverage is how often a case's 80% interval held its true finish. The paper is Avramenko, Chapela-Campa, "
    "Dumas and Milani's. History gives each ongoing case the cycle time of a training case that outlasted its age."
)


def report(study_id: str) -> None:
    conclude(study_id, "Short-term simulation", _findings)


def _findings(jobs: list[Record]) -> Findings:
    rows: dict[str, list[Row]] = {}
    curves: dict[str, dict[str, list[float]]] = {}
    for job in jobs:
        dataset, variant, scores = job.tags["dataset"], job.tags["variant"], job.load_json(SCORES)
        for method, means in scores["means"].items():
            start = WARM_UP if method == WARM_UP else "current-state"
            row = {"dataset": dataset, "variant": variant, "method": method, "start": start, "run_id": job.id} | means
            rows.setdefault(dataset, []).append(row)
            if variant == AUTHORS or method in ("condition", HISTORY):
                curves.setdefault(dataset, {})[_name(row)] = [each["rctd"] for each in scores["cuts"][method]]
    listed = [row for group in rows.values() for row in group]
    headers = ["data set", "model", "method", "OCD", "paper", "NGD3", "paper", "R-CTD", "paper", "coverage"]
    figures = [Figure(forecast_plots.by_cut(each), dataset) for dataset, each in curves.items()]
    verdicts = [verdict for group in rows.values() if (verdict := _verdict(group))]
    table = Table(headers, list(map(_cells, listed)), _LEGEND)
    return Findings(listed, table, verdicts, [Section("R-CTD at each cut", figures=figures)])


def _cells(row: Row) -> list[str]:
    published = datasets.published()["short-term"][row["dataset"]] if row["variant"] == AUTHORS else {}
    theirs = published.get(_PAPERS_NAMES.get(row["method"]), {})
    ours = {metric: number(row.get(metric), row.get(f"{metric}_half_width")) for metric in _METRICS}
    figures = (cell for metric in _METRICS for cell in (ours[metric], number(theirs.get(metric))))
    method = "" if row["variant"] == HISTORY else row["method"]
    return [row["dataset"], row["variant"], method, *figures, f"{row['coverage']:.0%}" if "coverage" in row else ""]


def _verdict(rows: list[Row]) -> str | None:
    history = next((row for row in rows if row["variant"] == HISTORY), None)
    best = min((row for row in rows if row is not history), key=lambda row: row["rctd"], default=None)
    if not history or not best:
        return None
    return against_history(best["dataset"], _name(best), "R-CTD", best["rctd"], history["rctd"])


def _name(row: Row) -> str:
    return HISTORY if row["variant"] == HISTORY else f"{row['variant']} / {row['method']}"
