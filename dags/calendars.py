"""Repeats the evaluation of the probabilistic-calendars paper (López-Pintado and Dumas, 2023)."""

from airflow.sdk import dag

from bps_core.choices import CALENDARS_DATASETS, DEFAULT_VARIANTS
from bps_core.runtime import flows


@dag(
    description="Crisp against probabilistic calendars, on the paper's eleven logs.",
    doc_md=__doc__,
    params={
        "datasets": flows.some_of(CALENDARS_DATASETS, CALENDARS_DATASETS, "The paper's logs to run."),
        **flows.comparison_params("paper", DEFAULT_VARIANTS, DEFAULT_VARIANTS),
    },
    **flows.STUDY,
)
def calendars() -> None:
    study = flows.open_study()
    flows.compare_variants(study, flows.list_sources()) >> flows.report(study)


calendars_dag = calendars()
