"""The findings of `calendars`: those of a comparison, beside the paper's figures."""

from dataclasses import replace

from bps_core import datasets
from bps_core.report.findings import Findings, Row
from bps_core.report.page import Section, Table, number
from bps_core.studies.compare.findings import findings
from bps_core.studies.refs import JobRef
from bps_core.studies.study import conclude, study_of
from bps_core.tracking.record import Record


def report(splits: JobRef) -> str:
    def with_paper(jobs: list[Record]) -> Findings:
        found = findings(jobs)
        return replace(found, sections=[_beside_paper(found.rows, splits["request"]["protocol"]), *found.sections])

    return conclude(study_of(splits), "Probabilistic calendars", with_paper)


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
