"""The findings of `chunks`."""

from dataclasses import asdict
from itertools import pairwise
from typing import NamedTuple

from scipy.stats import spearmanr

from bps_core import datasets
from bps_core.report import contrasts
from bps_core.report.findings import Findings, Row
from bps_core.report.page import Figure, Section, Table, number
from bps_core.report.process_map import map_section
from bps_core.simulation.process_map import map_of
from bps_core.studies.chunks.experiment import CLAIMS, SCENARIOS, SERVICE_MINUTES, scenario_model, steady_flow_time
from bps_core.studies.refs import JobRef
from bps_core.studies.study import conclude, study_of
from bps_core.tracking.record import Record

_TERMS = ("chunk", "horizon", "availability", "inter_arrival")
_LEGEND = (
    "Times are in minutes. ± is half the 90% interval over the subruns. The last two columns are queueing theory: "
    "for the same availability as the horizon shrinks to nothing, and for people who work full time (M/M/c)."
)


class _Sweep(NamedTuple):
    figure: int
    axis: str
    trend: str  # of the flow time, in the paper


# A sweep's name is also the key of the setting that it varies.
_SWEEPS = {
    "availability": _Sweep(9, "Availability", "falls"),
    "chunk": _Sweep(10, "Chunk (min)", "rises"),
    "horizon": _Sweep(11, "Horizon (min)", "falls"),
    "utilisation": _Sweep(12, "Utilisation", "rises"),
}


def report(job: JobRef) -> str:
    return conclude(study_of(job), "Availability in chunks", _findings)


def _findings(jobs: list[Record]) -> Findings:
    found = {(row["dataset"], row["variant"]): row for row in map(_row, jobs)}
    rows = [found[name, variant] for name in SCENARIOS for variant in SCENARIOS[name] if (name, variant) in found]
    claims = [row for row in rows if row["dataset"] == CLAIMS]
    sweeps = {name: own for name in _SWEEPS if len(own := [row for row in rows if row["dataset"] == name]) > 1}
    verdicts, sections = [_sweep_verdict(name, own) for name, own in sweeps.items()], []
    if len(claims) > 1:
        verdicts.append(_claims_verdict(claims))
        base = scenario_model(CLAIMS, SCENARIOS[CLAIMS]["base"])
        sections += [_claims_section(claims), map_section(map_of(base), "Where a claim's time goes, in the base case")]
    if sweeps:
        text = f"One person, whose task takes {SERVICE_MINUTES} minutes on average. Bars are 90% intervals."
        sections.append(Section("The sweeps", text, figures=[_sweep_figure(*each) for each in sweeps.items()]))
    headers = ["data set", "chunk", "horizon", "availability", "inter-arrival", "flow time", "paper"]
    table = Table([*headers, "short horizon", "full time"], list(map(_cells, rows)), _LEGEND)
    return Findings(rows, table, verdicts, sections)


def _row(job: Record) -> Row:
    tags, metrics = job.tags, job.metrics
    dataset, terms = tags["dataset"], SCENARIOS[tags["dataset"]][tags["variant"]]
    row: Row = {"dataset": dataset, "variant": tags["variant"], "run_id": job.id, **asdict(terms)}
    row |= {name: metrics[name] for name in ("flow_time", "half_width")}
    row["theory_short_horizon"] = steady_flow_time(dataset, terms.inter_arrival, terms.availability)
    row["theory_full_time"] = steady_flow_time(dataset, terms.inter_arrival, 1)
    if dataset != CLAIMS:
        return row | {"utilisation": round(SERVICE_MINUTES / terms.inter_arrival, 6)}
    (paper,) = (each for each in datasets.published()["chunks"] if all(each[name] == row[name] for name in _TERMS))
    return row | {"paper_flow_time": paper["flow_time"], "paper_half_width": paper["half_width"]}


def _cells(row: Row) -> list[str]:
    return [
        row["dataset"],
        *(f"{row[name]:.4g}" for name in _TERMS),
        number(row["flow_time"], row["half_width"]),
        number(row.get("paper_flow_time"), row.get("paper_half_width")),
        number(row["theory_short_horizon"]),
        number(row["theory_full_time"]),
    ]


def trend(rows: list[Row]) -> str:
    """A trend needs ends whose intervals lie apart, and no step against it that the intervals cannot explain."""

    def direction(before: Row, after: Row) -> int:
        change = after["flow_time"] - before["flow_time"]
        return 0 if abs(change) <= before["half_width"] + after["half_width"] else 1 if change > 0 else -1

    overall = direction(rows[0], rows[-1])
    if overall == 0 or any(direction(*step) == -overall for step in pairwise(rows)):
        return "shows no clear trend"
    return "rises" if overall > 0 else "falls"


def _sweep_verdict(name: str, rows: list[Row]) -> str:
    sweep, ours = _SWEEPS[name], trend(rows)
    ends = " to ".join(number(row["flow_time"]) for row in (rows[0], rows[-1]))
    return (
        f"As the {name} grows from {rows[0][name]:g} to {rows[-1][name]:g}, the flow time {ours} ({ends} minutes), "
        f"{'as in' if ours == sweep.trend else 'unlike'} the paper's Figure {sweep.figure}."
    )


def _sweep_figure(name: str, rows: list[Row]) -> Figure:
    sweep = _SWEEPS[name]
    settings, means, half_widths, theory = (
        [row[key] for row in rows] for key in (name, "flow_time", "half_width", "theory_full_time")
    )
    plot = contrasts.sweep((sweep.axis, "Flow time (min)"), settings, means, half_widths, ("M/M/1, full time", theory))
    return Figure(plot, f"Flow time against {name}; in the paper's Figure {sweep.figure} it {sweep.trend}")


def _claims_verdict(rows: list[Row]) -> str:
    ours, theirs = ([row[key] for row in rows] for key in ("flow_time", "paper_flow_time"))
    ratios = [mine / published for mine, published in zip(ours, theirs, strict=True)]
    return (
        f"The claims take {min(ratios):.1f} to {max(ratios):.1f} times as long as in the paper's Table 1. "
        f"The rank correlation of the scenarios is {spearmanr(ours, theirs).statistic:.2f}."
    )


def _claims_section(rows: list[Row]) -> Section:
    columns = {"simulated": "flow_time", "paper": "paper_flow_time", "short horizon": "theory_short_horizon"}
    series = {name: [row[key] for row in rows] for name, key in columns.items()}
    plot = contrasts.bars("Flow time (min)", [row["variant"] for row in rows], series)
    text = (
        "Table 1 of van der Aalst et al. (2008) does not follow from the parameters that the paper states. With a "
        "short horizon, people are in effect always there and slower, and theory gives the flow time. "
        "For horizons of 50 and 100 minutes, the paper's is about half of that."
    )
    return Section("The claims process", text, figures=[Figure(plot, "Each scenario, by what it changes of the base")])
