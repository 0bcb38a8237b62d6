"""Turns the flow times of `chunks` into tables, plots and the paper's claims."""

import math
from collections.abc import Sequence
from dataclasses import asdict
from itertools import pairwise
from operator import itemgetter
from typing import Any, NamedTuple

from bps_core import datasets
from bps_core.metrics.paired import verdict_on_parts
from bps_core.report import contrasts
from bps_core.report.findings import Claim, Findings, Row
from bps_core.report.page import Figure, Section, Table, number
from bps_core.report.process_map import map_section
from bps_core.simulation.process_map import map_of
from bps_core.studies.chunks.experiment import CLAIMS, SCENARIOS, Terms, scenario_model, scenarios, steady_flow_time
from bps_core.studies.chunks.request import ChunksRequest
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
    given = ChunksRequest.of(job["request"]).terms
    return conclude(study_of(job), "Availability in chunks", lambda jobs: _findings(jobs, given))


def _findings(jobs: list[Record], given: dict[str, list[float]]) -> Findings:
    found = {(job.dataset, job.variant): job for job in jobs}
    wanted = {(name, variant): terms for name in SCENARIOS for variant, terms in scenarios(name, given).items()}
    rows = [_row(found[key], terms) for key, terms in wanted.items() if key in found]
    table_1 = [row for row in rows if "paper_flow_time" in row]
    by_name = {name: sorted((row for row in rows if row["dataset"] == name), key=itemgetter(name)) for name in _SWEEPS}
    sweeps = {name: own for name, own in by_name.items() if 1 < len(own) == len({row[name] for row in own})}
    claims, sections = [_sweep_claim(name, own) for name, own in sweeps.items()], []
    if len(table_1) == len(SCENARIOS[CLAIMS]) and not given:
        claims += _table_claims(table_1)
        base = scenario_model(CLAIMS, SCENARIOS[CLAIMS]["base"])
        sections += [_claims_section(table_1), map_section(map_of(base), "Where a claim's time goes, in the base case")]
    if sweeps:
        text = "One person does one task. Bars are 90% intervals."
        sections.append(Section("The sweeps", text, figures=[_sweep_figure(*sweep) for sweep in sweeps.items()]))
    headers = ["data set", "chunk", "horizon", "availability", "inter-arrival", "flow time", "paper"]
    table = Table([*headers, "short horizon", "full time"], list(map(_cells, rows)), _LEGEND)
    return Findings(rows, table, [], sections, claims=claims)


def _row(job: Record, terms: Terms) -> Row:
    row: Row = {"dataset": job.dataset, "variant": job.variant, "run_id": job.id, **asdict(terms)}
    row |= {name: value for name, value in job.metrics.items() if name in ("flow_time", "half_width")}
    for name, availability in (("theory_short_horizon", terms.availability), ("theory_full_time", 1)):
        minutes = steady_flow_time(job.dataset, terms.inter_arrival, availability, terms.service_time)
        row[name] = minutes if math.isfinite(minutes) else None  # with more work than time there is no steady state
    if job.dataset != CLAIMS:
        return row | {"utilisation": round(terms.service_time / terms.inter_arrival, 6)}
    for paper in datasets.published()["chunks"]:
        if all(paper[name] == row[name] for name in _TERMS):
            row |= {"paper_flow_time": paper["flow_time"], "paper_half_width": paper["half_width"]}
    return row


def _cells(row: Row) -> list[str]:
    return [
        row["dataset"],
        *(f"{row[name]:.4g}" for name in _TERMS),
        number(row["flow_time"], row["half_width"]),
        number(row.get("paper_flow_time"), row.get("paper_half_width")),
        number(row["theory_short_horizon"]),
        number(row["theory_full_time"]),
    ]


def trend(subruns: Sequence[Sequence[float]]) -> str:
    """Say how the flow time goes over some scenarios. A trend needs ends that differ, and no step against it."""
    overall = verdict_on_parts(subruns[-1], subruns[0])
    steps = {verdict_on_parts(after, before) for before, after in pairwise(subruns)}
    if overall == "cannot tell" or steps - {overall, "cannot tell"}:
        return "shows no clear trend"
    return "rises" if overall == "worse" else "falls"


def _direction_claim(claim: str, expected: str, paper: str, rows: Sequence[Row]) -> Claim:
    found = trend([Record(row["run_id"]).history("run/flow_time") for row in rows])
    ours = f"{number(rows[0]['flow_time'])} to {number(rows[-1]['flow_time'])} min"
    verdict: Any = "holds" if found == expected else "does not hold" if found in ("rises", "falls") else "cannot tell"
    return Claim(claim, paper, ours, verdict)


def _sweep_claim(name: str, rows: list[Row]) -> Claim:
    sweep = _SWEEPS[name]
    claim = f"The flow time {sweep.trend} as the {name} grows from {rows[0][name]:g} to {rows[-1][name]:g}"
    return _direction_claim(claim, sweep.trend, f"Figure {sweep.figure}", rows)


def _table_claims(rows: list[Row]) -> list[Claim]:
    """Judge the three directions of the paper's Table 1, and its values."""
    claims = []
    for prefix, change in (("h=", "a shorter horizon"), ("c=", "larger chunks"), ("a=", "a lower availability")):
        own = [rows[0], *(row for row in rows if row["variant"].startswith(prefix))]
        paper = f"{number(own[0]['paper_flow_time'])} to {number(own[-1]['paper_flow_time'])} min"
        claims.append(_direction_claim(f"Insurance claims take longer with {change}", "rises", paper, own))
    ratios = [row["flow_time"] / row["paper_flow_time"] for row in rows]
    near = sum(
        abs(row["flow_time"] - row["paper_flow_time"]) <= row["half_width"] + row["paper_half_width"] for row in rows
    )
    ours = f"{min(ratios):.1f} to {max(ratios):.1f} times those"
    verdict: Any = "holds" if near > len(rows) / 2 else "does not hold"
    return [*claims, Claim("Its stated parameters give the flow times of Table 1", "Table 1", ours, verdict)]


def _sweep_figure(name: str, rows: list[Row]) -> Figure:
    sweep = _SWEEPS[name]
    settings, means, half_widths, theory = (
        [row[key] for row in rows] for key in (name, "flow_time", "half_width", "theory_full_time")
    )
    plot = contrasts.sweep((sweep.axis, "Flow time (min)"), settings, means, half_widths, ("M/M/1, full time", theory))
    return Figure(plot, f"Flow time against {name}; in the paper's Figure {sweep.figure} it {sweep.trend}")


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
