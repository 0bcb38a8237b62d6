"""The findings of `multitasking`."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from bps_core import datasets
from bps_core.choices import PAPER_RUNS
from bps_core.report import contrasts
from bps_core.report.findings import Findings, Row
from bps_core.report.page import Figure, Section, Table, number
from bps_core.studies.artifacts import TUNING_PLOT
from bps_core.studies.multitasking.experiment import EXPERIMENTS
from bps_core.studies.multitasking.steps import PROFILE
from bps_core.studies.refs import JobRef
from bps_core.studies.study import conclude, study_of
from bps_core.tracking.record import Record

_NAMES = {"tsd": "TSD", "dl_mae": "DL-MAE"}
_INDEXES = {"overlapping_pairs": ",.0f", "mtli": ".4g", "mtwii": ".4f"}
_COUNTS = ("pairs", "events", "activities", "resources")
_LEGEND = (
    "Higher similarity is better; ± is half the 95% interval over fresh runs of the tuned model. As in the paper, a "
    "model is compared with the log that it was discovered from. 'as recorded' compares it with that log before "
    "the adjustment. MAE is the cycle-time error in seconds."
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
    return conclude(study_of(job), "Multitasking", _findings)


def _findings(jobs: list[Record]) -> Findings:
    found = {(job.dataset, job.variant): job for job in jobs}
    results, verdicts, sections = [], [], []
    for dataset, experiment in EXPERIMENTS.items():
        own = [_result(found[dataset, variant]) for variant in experiment.treatments if (dataset, variant) in found]
        results += own
        if len(own) == len(experiment.treatments):
            verdicts.append(_verdict(dataset, own))
        if own:
            sections += [_durations(dataset, own[-1]), _utilisation(dataset, own), _tuning(dataset, own)]
    headers = ["data set", "variant", "measure", "similarity", "paper", "as recorded", "MAE", "paper"]
    table = Table(headers, list(map(_cells, results)), _LEGEND)
    return Findings([result.row for result in results], table, verdicts, [_indexes(results), *sections])


def _result(job: Record) -> _Result:
    dataset, variant = job.dataset, job.variant
    shift, params, profile = EXPERIMENTS[dataset].treatments[variant].shift, job.params, job.load_json(PROFILE)
    row: Row = {"dataset": dataset, "variant": variant, "run_id": job.id, "shift": shift}
    for name, value in sorted(job.metrics.items()):
        if "/" not in name:
            row[name] = int(value) if name.endswith(_COUNTS) else value
    row["settings"] = {name: float(params[name]) for name in ("epsilon", "eta")}
    row["utilisation"] = {name: pool["utilisation"] for name, pool in profile["pools"].items()}
    published = datasets.published()["multitasking"][dataset]
    if "shifted" in published:
        return _Result(row, next(each for each in published["shifted"] if each["shift"] == shift), profile)
    return _Result(row | {f"tsd_{variant}": row["tsd"]}, published | {"tsd": published[f"tsd_{variant}"]}, profile)


def _cells(result: _Result) -> list[str]:
    row, measure = result.row, EXPERIMENTS[result.row["dataset"]].measure
    ours, recorded = (f"{row[name]:.4f} ± {row[f'{name}_half_width']:.4f}" for name in (measure, f"{measure}_recorded"))
    errors = (number(side.get("mae_seconds")) for side in (row, result.paper))
    return [row["dataset"], row["variant"], _NAMES[measure], ours, f"{result.paper[measure]:.4f}", recorded, *errors]


def noise(samples: list[list[float]], runs: int) -> float:
    """How far apart, 95 times in 100, two means of so many runs lie by chance. The samples are equally long."""
    variance = np.var(samples, axis=1, ddof=1).mean()
    return float(stdtrit(len(samples) * (len(samples[0]) - 1), 0.975) * math.sqrt(2 * variance / runs))


def _verdict(dataset: str, results: list[_Result]) -> str:
    """About the treatment that gains most in the paper."""
    measure, base = EXPERIMENTS[dataset].measure, results[0]
    best = max(results[1:], key=lambda result: result.paper[measure])
    samples = [result.profile["runs"] for result in results]

    def judged(gain: float, runs: int) -> str:
        chance = noise(samples, runs)
        return f"{gain:+.4f}, {'beyond' if abs(gain) > chance else 'within'} the noise of {runs} runs (±{chance:.4f})"

    return (
        f"On {dataset}, from {base.row['variant']} to {best.row['variant']}, the paper's gain in {_NAMES[measure]} is "
        f"{judged(best.paper[measure] - base.paper[measure], PAPER_RUNS)}. "
        f"Ours is {judged(best.row[measure] - base.row[measure], len(samples[0]))}."
    )


def _indexes(results: list[_Result]) -> Section:
    cells = [
        [row["dataset"], row["variant"]]
        + [format(side[name], spelling) for name, spelling in _INDEXES.items() for side in (row, paper)]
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
