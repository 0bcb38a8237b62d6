"""Draws the process maps in a study's report."""

from dataclasses import replace

from bps_core.base.errors import InputError
from bps_core.report.findings import Row
from bps_core.report.page import Section
from bps_core.report.process_map import map_section
from bps_core.simulation.process_map import map_of
from bps_core.studies.artifacts import MODEL, load_job_model
from bps_core.tracking.record import Record

_OWN_RUN = (
    "This is a further run, on the model's own arrivals, so its times differ from those that were scored. "
    "They differ most if a backlog grows."
)


def map_sections(rows: list[Row], jobs: list[Record]) -> list[Section]:
    """Draw a map of the first model of each data set. Where the rows are ranked, that is the best one."""
    by_id, sections = {job.id: job for job in jobs}, {}
    for row in rows:
        job = by_id.get(row.get("run_id", ""))
        if job and row["dataset"] not in sections and job.has(MODEL):
            sections[row["dataset"]] = _section(job, f"Where the time goes: {row['dataset']}, by {job.variant}")
    return list(sections.values())


def _section(job: Record, title: str) -> Section:
    try:
        return replace(map_section(map_of(load_job_model(job)), title), text=_OWN_RUN)
    except InputError as error:  # the study ran it on a log's arrivals, and the map runs it on its own
        return Section(title, f"There is no map: {error}")
