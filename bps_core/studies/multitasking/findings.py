"""Turns the scores of `multitasking` into tables, plots and the paper's claims."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from bps_core import datasets
from bps_core.base.clock import HOUR
from bps_core.metrics.paired import Skill, skill_on_parts
from bps_core.report import contrasts
from bps_core.report.findings import Claim, Findings, Row
from bps_core.report.page import UNKNOWN, Figure, Section, Table, number
from bps_core.studies.artifacts import TUNING_PLOT
from bps_core.studies.multitasking.experiment import EXPERIMENTS, treatments
from bps_core.studies.multitasking.request import MultitaskingRequest
from bps_core.studies.multitasking.steps import PROFILE
from bps_core.studies.refs import JobRef
from bps_core.studies.study import conclude, study_of
from bps_core.tracking.record import Record

_NAMES = {"tsd": "TSD", "dl_mae": "DL-MAE"}
_COMPARED = {"acr": ("original", "adjusted"), "purchasing": ("shift-0", "shift-15")}  # where the paper gains most
_PAPERS_SHORTENING = 0.14
_HOLDS: dict[str, Any] = {"better": "holds", "worse": "does not hold", "cannot tell": "cannot tell"}
_INDEXES = {"overlapping_pairs": ",.0f", "mtli": ".4g", "mtwii": ".4f"}
_COUNTS = ("pairs", "events", "activities", "resources")
_LEGEND = (
    "Higher similarity is better; ± is half the 95% interval over fresh runs of the tuned model. As in the paper, a "
    "model is compared with the log that it was discovered from. 'as recorded' compares it with that log before "
    "the adjustment. MAE is the mean error of a case's cycle time."
)
# The hours that the adjustment takes off an activity's mean, from the paper's text on its Figure 3.
_PAPER_HOURS = {
    "Recepcion de documentos": "0.60",
    "Homologacion por grupo de cursos": "0.60, 0.43",  # the text names it twice
    "Evaluacion curso": "0.35",
    "Cancelar curso": "0.35",
    "Cancelar Solicitud": "0.15",
    "Visto Bueno Cierre Proceso": "0.15",
    "Revisar curso": "0.15",
    "Validar solicitud": "0.07",
    "Validar solicitud / pre-homologacion": "0.04",
    "Validacion final": "0.02",
    "Radicar Solicitud Homologacion": "0.00",
}
_PAPER_POOLS = {
    "acr": "The paper finds three pools, whose utilisation differs slightly. It prints no figures.",
    "purchasing": "The paper finds five pools, two of them busy, whose utilisation falls. It prints no figures.",
}


class _Result(NamedTuple):
    row: Row
    paper: dict[str, float]
    profile: dict[str, Any]


def report(job: JobRef) -> str:
    request = MultitaskingRequest.of(job["request"])
    return conclude(study_of(job), "Multitasking", lambda jobs: _findings(jobs, request))


def _findings(jobs: list[Record], request: MultitaskingRequest) -> Findings:
    found = {(job.dataset, job.variant): job for job in jobs}
    results, claims, verdicts, sections = [], list[Claim](), [], []
    for dataset in EXPERIMENTS:
        wanted = {(dataset, variant): own.shift for variant, own in treatments(dataset, request.shifts).items()}
        if own := [_result(found[key], shift) for key, shift in wanted.items() if key in found]:
            results += own
            claims += _claims(dataset, {result.row["variant"]: result for result in own})
            verdicts.append(_on_cycle_times(own[0].row))
            sections += [_durations(dataset, own[-1]), _utilisation(dataset, own), _tuning(dataset, own)]
    headers = [
        "data set",
        "variant",
        "measure",
        "similarity",
        "paper",
        "as recorded",
        "MAE, h",
        "paper",
        "cycle time, h",
        "real",
    ]
    table = Table(headers, list(map(_cells, results)), _LEGEND)
    return Findings([result.row for result in results], table, verdicts, [_indexes(results), *sections], claims=claims)


def _result(job: Record, shift: float) -> _Result:
    dataset, variant = job.dataset, job.variant
    params, profile = job.params, job.load_json(PROFILE)
    row: Row = {"dataset": dataset, "variant": variant, "run_id": job.id, "shift": shift}
    for name, value in sorted(job.metrics.items()):
        if "/" not in name:
            row[name] = int(value) if name.endswith(_COUNTS) else value
    row["settings"] = {name: float(params[name]) for name in ("epsilon", "eta")}
    row["utilisation"] = {name: pool["utilisation"] for name, pool in profile["pools"].items()}
    published = datasets.published()["multitasking"][dataset]
    if "shifted" in published:
        return _Result(row, next((own for own in published["shifted"] if own["shift"] == shift), {}), profile)
    return _Result(row | {f"tsd_{variant}": row["tsd"]}, published | {"tsd": published[f"tsd_{variant}"]}, profile)


def _cells(result: _Result) -> list[str]:
    row, measure = result.row, EXPERIMENTS[result.row["dataset"]].measure
    ours, recorded = (f"{row[name]:.4f} ± {row[f'{name}_half_width']:.4f}" for name in (measure, f"{measure}_recorded"))
    errors = (number(side["mae_seconds"] / HOUR if "mae_seconds" in side else None) for side in (row, result.paper))
    similarities = [ours, _spelt(result.paper.get(measure), ".4f"), recorded]
    cycle_times = (number(row[name]) for name in ("cycle_time", "real_cycle_time"))
    return [row["dataset"], row["variant"], _NAMES[measure], *similarities, *errors, *cycle_times]


def _spelt(value: float | None, spelling: str) -> str:
    return UNKNOWN if value is None else format(value, spelling)


def _claims(dataset: str, results: dict[str, _Result]) -> Iterator[Claim]:
    """Judge the paper's claims on a data set by the paired test over the runs."""
    measure, names = EXPERIMENTS[dataset].measure, _COMPARED[dataset]
    if not results.keys() >= set(names):
        return
    before, after = (results[name] for name in names)

    def gain(metric: str, as_error: Callable[[float], float]) -> Skill:
        runs = (Record(side.row["run_id"]).history(f"run/{metric}") for side in (after, before))
        return skill_on_parts(*(list(map(as_error, own)) for own in runs))

    figures = (
        f"{old[measure]:.4f} to {new[measure]:.4f}" for old, new in zip(before[1::-1], after[1::-1], strict=True)
    )
    claim = f"Adjusting for multitasking raises {_NAMES[measure]} on {dataset}, from {names[0]} to {names[1]}"
    yield Claim(claim, next(figures), next(figures), _HOLDS[gain(measure, lambda similarity: 1 - similarity).verdict])
    if dataset == "acr":
        shorter = gain("cycle_time", float)
        ours = "{:.0%} ({:.0%} to {:.0%})".format(*shorter)
        verdict = "worse" if round(shorter.skill_high or 0, 2) < _PAPERS_SHORTENING else shorter.verdict
        claim = "It shortens the simulated mean cycle time on acr by 14% or more"
        yield Claim(claim, f"{_PAPERS_SHORTENING:.0%}", ours, _HOLDS[verdict])


def _on_cycle_times(row: Row) -> str:
    return (
        f"On {row['dataset']} a simulated case takes {number(row['cycle_time'])} h on average, and a real one "
        f"{number(row['real_cycle_time'])} h. As in the paper, the models have neither calendars nor outside waits."
    )


def _indexes(results: list[_Result]) -> Section:
    cells = [
        [row["dataset"], row["variant"]]
        + [_spelt(side.get(name), spelling) for name, spelling in _INDEXES.items() for side in (row, paper)]
        for row, paper, _ in results
    ]
    table = Table(["data set", "variant", "overlapping pairs", "paper", "MTLI", "paper", "MTWII", "paper"], cells)
    return Section("Multitasking in the logs", "Before the adjustment, beside Estrada-Torres et al. (2020).", [table])


def _durations(dataset: str, result: _Result) -> Section:
    hours, paper = result.profile["hours"], _PAPER_HOURS if dataset == "acr" else {}
    series = {"recorded": hours["recorded"], "adjusted": hours["treated"], "simulated": hours["simulated"]}
    names = sorted(filter(hours["recorded"].get, hours["recorded"]), key=hours["recorded"].get, reverse=True)
    cells = [
        [name, *(f"{means[name]:.2f}" if name in means else "" for means in series.values())]
        + [f"{hours['recorded'][name] - hours['treated'][name]:.2f}"]
        + [paper.get(name, "")] * bool(paper)
        for name in names
    ]
    legend = "Mean hours. Activities that never take time are left out."
    table = Table(["activity", *series, "taken off", *["paper"] * bool(paper)], cells, legend)
    plot = contrasts.bars("Mean hours", names, {key: [by.get(name, 0) for name in names] for key, by in series.items()})
    title = f"{dataset}, {result.row['variant']}: duration per activity"
    return Section(title, tables=[table], figures=[Figure(plot, "As recorded, as adjusted, and in the tuned model")])


def _utilisation(dataset: str, results: list[_Result]) -> Section:
    pools = {name: pool["people"] for result in results for name, pool in result.profile["pools"].items()}
    shares = [result.row["utilisation"] for result in results]
    cells = [
        [name, str(people), *(f"{own[name]:.2%}" if name in own else "" for own in shares)]
        for name, people in pools.items()
    ]
    legend = "Work over the pool's time, day and night, from the first arrival to the last end."
    table = Table(["pool", "people", *(result.row["variant"] for result in results)], cells, legend)
    return Section(f"{dataset}: utilisation", _PAPER_POOLS[dataset], [table])


def _tuning(dataset: str, results: list[_Result]) -> Section:
    caption = "{variant}: best at epsilon {settings[epsilon]:.3f} and eta {settings[eta]:.3f}"
    figures = [Figure(Record(row["run_id"]).load_bytes(TUNING_PLOT), caption.format(**row)) for row, _, _ in results]
    return Section(f"{dataset}: tuning", "A dotted line is a trial whose model cannot be simulated.", figures=figures)
