"""Reports a comparison of models, and makes the sections that all comparisons share."""

from dataclasses import replace

from bps_core.base.errors import some
from bps_core.choices import HISTORY, RECENT, REPLAY
from bps_core.report import leaderboard
from bps_core.report.breakdown import breakdown_tables
from bps_core.report.findings import Findings, Row, against
from bps_core.report.learning import describe
from bps_core.report.page import Figure, Section, Table, number
from bps_core.studies.artifacts import TUNING_PLOT
from bps_core.studies.compare import variations
from bps_core.studies.compare.request import Comparison
from bps_core.studies.compare.rows import HEADLINE, Standings
from bps_core.studies.compare.stages import CALENDARS_PLOT, CYCLE_TIMES_PLOT
from bps_core.studies.refs import JobRef
from bps_core.studies.study import conclude, study_of
from bps_core.tracking.record import Record

_PLOTS = {
    CYCLE_TIMES_PLOT: "Cycle times of the test cases, of a replay, and of one run",
    CALENDARS_PLOT: "Resources expected on duty",
    TUNING_PLOT: "Each trial's score, and the best so far",
}
_FLOOR = "(noise floor)"
_LEGEND = (
    "Distances to the test cases; lower is better. RED, CTD, AED, CED, CAR and CWD are in hours. ± is half the 95% "
    "interval over the runs. The best model or replay is in bold. Replay moves recent training cases onto the "
    "arrivals. Under the rolling protocol, hindsight also knows how the open ones ended. History scores the finished "
    "training cases as they are, and recent the later half of them, so their dates and their number count against "
    "them. The noise floor is the mean distance between two samples of the test cases. A perfect model would score "
    "about that, and in 9 of 10 logs within the range in brackets."
)
_FIDELITY = " Fidelity is the model's own check on its training log, with its mean cycle time over the log's."


def report(splits: JobRef) -> str:
    study, request = study_of(splits), Comparison.of(splits["request"])
    return conclude(study, "Comparison of models", lambda _: findings(Standings(study.children(), request)))


def findings(standings: Standings) -> Findings:
    rows, scores = standings.rows, score_table(standings, standings.rows)
    fidelity = {(row["dataset"], row["variant"]): _fidelity(row) for row in rows}
    cells = [[*line, fidelity.get((line[0], line[1]), "")] for line in scores.rows]
    table = replace(scores, headers=[*scores.headers, "fidelity"], rows=cells, legend=_LEGEND + _FIDELITY)
    verdicts = [line for dataset in standings.by_dataset for line in _verdicts(standings, dataset)]
    varied = variations.sections(standings)
    sections = [*varied, *pair_sections(standings), *row_sections(standings, plots=True)]
    printed = [table for section in varied for table in section.tables]
    verdicts += [*standings.champions, *standings.notes]
    return Findings(rows, table, verdicts, sections, standings.keys, printed, standings.problems)


def score_table(standings: Standings, rows: list[Row]) -> Table:
    """Tabulate the distances of some rows, with each data set's noise floor after its rows."""
    names, cells, best = standings.distances, list[list[str]](), []
    for floor in standings.floors:
        on_log = [row for row in rows if row["dataset"] == floor["dataset"]]
        values = [[row.get(name) if row["variant"] in standings.ranked else None for name in names] for row in on_log]
        best += [(len(cells) + row, 2 + column) for row, column in leaderboard.best_cells(values, min)]
        for row in on_log:
            widths = {name: row.get(f"{name}_half_width") for name in HEADLINE}
            figures = (number(row.get(name), widths.get(name)) for name in names)
            cells.append([row["dataset"], leaderboard.name_of(row), *figures])
        ranges = {name: f" ({number(floor[f'{name}_low'])} to {number(floor[f'{name}_high'])})" for name in HEADLINE}
        cells.append([floor["dataset"], _FLOOR, *(number(floor.get(name)) + ranges.get(name, "") for name in names)])
    return Table(["data set", "variant", *map(str.upper, names)], cells, _LEGEND, best)


def pair_sections(standings: Standings) -> list[Section]:
    """Set each of the leading methods against each other, if there are two besides the replay."""
    if len(standings.board) <= 2:
        return []
    return [Section("One against another", tables=leaderboard.pair_tables(standings.board, standings.pairs))]


def row_sections(standings: Standings, *, plots: bool = False) -> list[Section]:
    """Say where each row is wrong. Of the rows of a sweep or an ablation, only the one with the lowest RED is shown."""
    sections = []
    for dataset in standings.by_dataset:
        models = standings.models(dataset)
        varied = [row for row in models if standings.entries[row["variant"]].varies]
        for row in (row for row in models if row not in varied[1:]):
            job, tables = Record(row["run_id"]), breakdown_tables(standings.details[row["run_id"]]["breakdown"])
            figures = [Figure(job.load_bytes(plot), _PLOTS[plot]) for plot in _PLOTS if plots and job.has(plot)]
            text = " ".join([_learnt(row, standings.entries[row["variant"]].is_file), *row["doubts"]]).strip()
            sections.append(Section(f"{dataset}: where {row['variant']} is wrong", text, tables, figures))
    return sections


def _learnt(row: Row, is_file: bool) -> str:
    if "fitness" in row and not is_file:
        return describe(row["fitness"], row["settings"])
    values = {name: number(value) if isinstance(value, float) else value for name, value in row["settings"].items()}
    return f"Its settings: {', '.join(f'{name} {value}' for name, value in values.items())}." * bool(values)


def _fidelity(row: Row) -> str:
    fidelity = row.get("fidelity")
    return f"{fidelity['verdict']} ({fidelity['cycle_time_ratio']:.2f})" if fidelity else ""


def _verdicts(standings: Standings, dataset: str) -> list[str]:
    """Say how the model with the lowest RED compares on a data set, and give the main doubt about it."""
    if not (models := standings.models(dataset)):
        return []
    rows, (first, *others) = standings.by_dataset[dataset], models
    name, red = first["variant"], number(first["red"])
    verdicts = {other: standings.tests[dataset].skills(name, other)[1]["red"].verdict for other in rows}
    if tied := [row["variant"] for row in others if row["red"] == first["red"]]:
        lead = f"ties with {some(tied)} for the lowest RED, {red}"
    elif near := [row["variant"] for row in others if verdicts[row["variant"]] != "better"]:
        lead = f"has the lowest RED of the models, {red}, but cannot be told from {some(near)}"
    else:
        lead = f"is the best model, with RED {red}" if others else f"has RED {red}"
    yardsticks = {f"{other} ({number(rows[other]['red'])})": verdicts[other] for other in (HISTORY, RECENT, REPLAY)}
    doubts = (f"{dataset} / {name}: {doubt}" for doubt in first["doubts"][:1])
    return [f"On {dataset}, {name} {lead}. It {against(yardsticks)}.", *doubts]
