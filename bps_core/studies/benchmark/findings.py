"""The findings of `benchmark`: the leaderboard, and the rows behind it."""

from collections.abc import Sequence

from bps_core import datasets
from bps_core.base.errors import counted
from bps_core.report import leaderboard
from bps_core.report.findings import Findings, Row
from bps_core.report.page import Figure, Section, Table, number
from bps_core.report.tables import as_csv, as_latex, as_markdown
from bps_core.studies.benchmark.request import TABLES, BenchmarkRequest
from bps_core.studies.compare import rows as shared
from bps_core.studies.refs import JobRef
from bps_core.studies.study import conclude, failures_of, study_of
from bps_core.tracking.record import Record

_PUBLISHED = ("ngd3", "aed", "ced", "red", "ctd")


def report(splits: JobRef) -> str:
    study, request = study_of(splits), BenchmarkRequest.of(splits["request"])
    title = f"Benchmark under {request.protocol}"
    return conclude(study, title, lambda jobs: _findings(study, jobs, request), always=True, maps=False)


def _findings(study: Record, jobs: list[Record], request: BenchmarkRequest) -> Findings:
    rows = shared.ranked_rows(jobs)
    (floors, notes), board = shared.about(rows), shared.standings(rows, request)
    published, beside = _beside_agentsimulator(rows, request)
    keys = {"leaderboard": board, "noise_floor": floors, "notes": notes, "published": published}
    keys |= {"failures": failures_of(study)}
    if not board:
        return Findings(rows, Table([], []), keys=keys)
    overall, by_distance = leaderboard.overall(board), leaderboard.by_distance(board)
    scores, plot = shared.score_table(rows, floors), leaderboard.skill_against_time(board)
    reused = sum(row["cached"] for row in rows)
    verdicts = [leaderboard.verdict(board, len(floors)), *notes]
    verdicts += [f"Taken from earlier runs: {reused:,} of {counted(len(rows), 'row')}."] * bool(reused)

    with study.saving(TABLES) as folder:
        folder.mkdir()
        texts = {"leaderboard.csv": as_csv(board), "rows.csv": as_csv(rows)}
        texts |= {"leaderboard.tex": as_latex(overall, by_distance), "rows.tex": as_latex(scores)}
        texts |= {
            "leaderboard.md": _page(request, [overall, by_distance, leaderboard.by_dataset(rows)], verdicts, keys)
        }
        for name, text in texts.items():
            (folder / name).write_text(text, encoding="utf-8", newline="")
        (folder / "skill.png").write_bytes(plot)
    study.log_metrics({f"{each['variant']}/{name}": each[name] for each in board for name in ("skill", "win_rate")})

    sections = [
        Section("By distance", tables=[by_distance, leaderboard.by_distance(board, "win_rate")]),
        Section("Skill against time", figures=[Figure(plot, "Overall skill with its 95% interval")]),
        *beside,
        Section("Every row", tables=[scores]),
    ]
    printed = [*(each.tables[0] for each in beside), *[scores] * (not beside), by_distance]
    return Findings(rows, overall, verdicts, sections, keys, printed)


def _page(request: BenchmarkRequest, tables: list[Table], verdicts: list[str], keys: dict) -> str:
    settings = ", ".join(
        f"{name} {getattr(request, name)}"
        for name in ("iterations", "runs", "seed")
        if getattr(request, name) is not None
    )
    parts = [f"# Leaderboard under `{request.protocol}`", f"Written by `bps run benchmark`, with {settings}."]
    parts += [verdicts[0], *map(as_markdown, tables), "![Skill against time](skill.png)"]
    remarks = [
        *(f"{each['dataset']} / {each['variant']} failed: {each['cause']}" for each in keys["failures"]),
        *keys["notes"],
    ]
    return "\n\n".join([*parts, *["\n".join(f"- {each}" for each in remarks)] * bool(remarks)]) + "\n"


def _beside_agentsimulator(rows: Sequence[Row], request: BenchmarkRequest) -> tuple[list[Row], list[Section]]:
    """Return the published rows for a study's public logs, and a table of them among ours."""
    published = datasets.published()["agentsimulator"] if request.protocol == "agentsimulator" else {}
    public = request.datasets or list(published)
    names = [name for name in shared.by_dataset(rows) if name in published and name in public]
    theirs = [{"dataset": name, "variant": each} | scores for name in names for each, scores in published[name].items()]
    if not theirs:
        return [], []
    lines = [*(row for row in rows if row["dataset"] in names), *(each | {"run_id": None} for each in theirs)]
    cells = [
        [row["dataset"], row["variant"] + " (published)" * (not row["run_id"]), *(number(row[n]) for n in _PUBLISHED)]
        for row in sorted(lines, key=lambda row: (row["dataset"], row["ctd"]))
    ]
    text = (
        "The published figures are the means of ten runs by Kirchdorfer et al. (2024). Their split drops the cases "
        "that span it, and so the slow ones: a model that is too quick scores well."
    )
    table = Table(["data set", "variant", *map(str.upper, _PUBLISHED)], cells)
    return theirs, [Section("Beside the published table", text, [table])]
