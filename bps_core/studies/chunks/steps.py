"""Runs the steps of `chunks`: a job for each scenario, which measures its flow time."""

import logging
from dataclasses import asdict

from bps_core.base.errors import InputError
from bps_core.base.replication import replication_seeds
from bps_core.metrics.scores import estimate
from bps_core.studies import artifacts
from bps_core.studies.chunks.experiment import flow_times, scenario_model, scenarios
from bps_core.studies.chunks.request import ChunksRequest
from bps_core.studies.refs import JobRef, StudyRef
from bps_core.studies.study import add_job, refer_to
from bps_core.tracking.record import Record

logger = logging.getLogger(__name__)

CONFIDENCE = 0.9
_MOST_SCENARIOS = 1000


def plan(study: StudyRef) -> list[JobRef]:
    request = ChunksRequest.of(study["request"])
    with Record(study["run_id"]).attempt(finishes=False) as record:
        found = {
            (name, variant): terms
            for name in request.datasets
            for variant, terms in scenarios(name, request.terms).items()
        }
        if len(found) > _MOST_SCENARIOS:
            raise InputError(
                f"That makes {len(found):,} scenarios, and at most {_MOST_SCENARIOS:,} are run. Give fewer values."
            )
        for (name, _), terms in found.items():
            scenario_model(name, terms)  # refuses a chunk that does not divide a person's time
        return [refer_to(add_job(record.id, *key), request) for key in found]


def simulate(scenario: JobRef) -> None:
    request = ChunksRequest.of(scenario["request"])
    with Record(scenario["run_id"]).attempt() as job:
        seeds = replication_seeds(request.seed, request.subruns)
        terms = scenarios(job.dataset, request.terms)[job.variant]
        model = scenario_model(job.dataset, terms)
        job.log_params(asdict(terms) | {"cases": request.cases, "run_seeds": seeds})
        artifacts.save_job_model(job, model)
        subruns = flow_times(model, request.cases, seeds)
        mean, half_width = estimate(subruns, CONFIDENCE)
        job.log_steps([{"run/flow_time": minutes} for minutes in subruns])
        job.log_metrics({"flow_time": mean, "half_width": half_width})
        logger.info("%s: %.1f ± %.1f minutes", job.label, mean, half_width)
