"""Reports a benchmark: its leaderboard, and the rows behind it."""

import re

from bps_core import datasets
from bps_core.base.errors import counted
from bps_core.choices import HINDSIGHT, HISTORY, RECENT, REPLAY
from bps_core.report import leaderboard
from bps_core.report.findings import Findings, Row
from bps_core.report.page import Figure, Section, Table, number
from bps_core.report.tables import as_csv, as_latex, as_markdown, markdown_text
from bps_core.studies.benchmark.request import TABLES, BenchmarkRequest
from bps_core.studies.compare import variations
from bps_core.studies.compare.findings import pair_sections, row_sections, score_table
from bps_core.studies.compare.rows import Standings
from bps_core.studies.refs import JobRef
from bps_core.studies.study import conclude, failures_of, study_of
from bps_core.tracking.record import Record

_PUBLISHED = ("ngd3", "aed", "ced", "red", "ctd")


def report(splits: JobRef) -> str:
    study, request = study_of(splits), BenchmarkRequest.of(splits["request"])
    title = f"Benchmark under {request.protocol}"
    return conclude(study, title, lambda _: _findings(study, request), always=True, maps=False)


def _findings(study: Record, request: BenchmarkRequest) -> Findings:
    standings = Standings(study.children(), request)
    rows, board = standings.rows, standings.board
    published, beside = _beside_agentsimulator(standings.by_dataset, request)
    keys = standings.keys | {"published": published, "failures": failures_of(study)}
    if not board:
        return Findings(rows, Table([], []), keys=keys)
    overall, by_distance = leaderboard.overall(board), leaderboard.by_distance(board)
    order = [entry["variant"] for entry in board] + [HINDSIGHT, RECENT, HISTORY]
    scores = score_table(standings, sorted(rows, key=lambda row: order.index(row["variant"])))
    plot, reused = leaderboard.skill_against_time(board), sum(row["cached"] for row in rows)
    claims = [*leaderboard.verdicts(board, standings.pairs, len(standings.by_dataset)), *_hindsight(standings)]
    verdicts = [*claims, *standings.notes]
    verdicts += [f"Taken from earlier runs: {reused:,} of {counted(len(rows), 'row')}."] * bool(reused)
    varied, paired = variations.sections(standings), pair_sections(standings)
    ablations = [table for section in varied for table in section.tables]
    with study.saving(TABLES) as folder:
        folder.mkdir()
        shown = [overall, by_distance, *(section.tables[0] for section in paired), *ablations]
        texts = {"leaderboard.csv": as_csv(board), "rows.csv": as_csv(rows), "pairs.csv": as_csv(standings.pairs)}
        texts["leaderboard.tex"] = f"{as_latex(overall, 'leaderboard')}\n{as_latex(by_distance, 'by-distance')}"
        texts["rows.tex"] = as_latex(scores, "rows")
        texts["leaderboard.md"] = _page(
            request, [*shown, leaderboard.by_dataset(board, standings.by_dataset)], claims, keys
        )
        for name, text in texts.items():
            (folder / name).write_text(text, encoding="utf-8", newline="")
        (folder / "skill.png").write_bytes(plot)
    named = {re.sub(r"[^\w. -]", "_", entry["variant"])[:200]: entry for entry in board}
    figures = {f"{name}/{key}": entry[key] for name, entry in named.items() for key in ("skill", "win_rate")}
    study.log_metrics({name: value for name, value in figures.items() if value is not None})
    sections = [
        *varied,
        Section("By distance", tables=[by_distance, leaderboard.by_distance(board, "win_rate")]),
        *paired,
        Section("Skill against time", figures=[Figure(plot, "Overall skill with its 95% interval")]),
        *beside,
        Section("Every row", tables=[scores]),
        *row_sections(standings),
    ]
    printed = [*(section.tables[0] for section in beside), *[scores] * (not beside), *ablations]
    return Findings(rows, overall, verdicts, sections, keys, printed, standings.problems)


def _hindsight(standings: Standings) -> list[str]:
    if not standings.test.logs_of(HINDSIGHT):
        return []
    _, skills = standings.test.skills(HINDSIGHT, REPLAY)
    red, ctd, ngd = (leaderboard.interval(*skills[name]) for name in ("red", "ctd", "ngd2"))
    return [
        f"The row hindsight is a replay that knows how the open cases ended, so only drift and chance make it err. "
        f"Its skill is {red} in RED, {ctd} in CTD and {ngd} in NGD2."
    ]


def _page(request: BenchmarkRequest, tables: list[Table], verdicts: list[str], keys: dict) -> str:
    """Write the leaderboard as a page of Markdown."""
    given = request.model_dump(include={"iterations", "runs", "seed"}, exclude_none=True)
    settings = ", ".join(f"{name} {given[name]}" for name in ("iterations", "runs", "seed") if name in given)
    parts = [f"# Leaderboard under `{request.protocol}`", f"Written by `bps run benchmark`, with {settings}."]
    parts += [" ".join(map(markdown_text, verdicts)), *map(as_markdown, tables), "![Skill against time](skill.png)"]
    failures = (f"{job['dataset']} / {job['variant']} failed: {job['cause']}" for job in keys["failures"])
    remarks = "\n".join(f"- {remark}" for remark in (*failures, *keys["notes"]))
    return "\n\n".join([*parts, remarks] if remarks else parts) + "\n"


def _beside_agentsimulator(
    found: dict[str, dict[str, Row]], request: BenchmarkRequest
) -> tuple[list[Row], list[Section]]:
    """Return the published scores on a study's public logs, and a table that sets them among ours."""
    published = datasets.published()["agentsimulator"] if request.protocol == "agentsimulator" else {}
    public = request.datasets or list(published)
    names = [name for name in found if name in published and name in public]
    theirs = [{"dataset": name, "variant": tool} | scores for name in names for tool, scores in published[name].items()]
    if not theirs:
        return [], []
    lines = [*(row for name in names for row in found[name].values()), *(row | {"run_id": None} for row in theirs)]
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
