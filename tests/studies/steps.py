"""Runs the steps of a study in this process, in the order of its DAG, which is quicker than through Airflow."""

import uuid
from contextlib import suppress

from pydantic import create_model

from bps_core.base.errors import InputError
from bps_core.base.requests import StudyRequest
from bps_core.studies.benchmark import findings as benchmark_findings
from bps_core.studies.benchmark.request import BenchmarkRequest
from bps_core.studies.compare import steps
from bps_core.studies.compare.refs import logs_of
from bps_core.studies.nightly import findings as nightly_findings
from bps_core.studies.nightly import steps as nightly
from bps_core.studies.nightly.request import NightlyRequest
from bps_core.studies.study import RESULT, open_study, study_of
from bps_core.tracking.record import Record


def bare_study(experiment, key, **params):
    """Open a study that is asked nothing but these parameters."""
    kind = create_model("Bare", __base__=StudyRequest, **{name: (type(value), ...) for name, value in params.items()})
    kind.study = experiment
    return Record(open_study(kind(**params), key)["run_id"])


def split_all(request):
    """Open a comparison, and return the splits of each of its data sets."""
    return [steps.split(log) for log in logs_of(open_study(request, uuid.uuid4().hex), request.sources())]


def score_all(all_splits):
    """Take each planned variant through its three stages, and return the plan."""
    planned = steps.plan(all_splits)
    for arguments in planned:
        with suppress(InputError):  # its job has the cause
            steps.score(steps.simulate(steps.discover_and_tune(**arguments)))
    return planned


def benchmark(**options):
    """Run a whole benchmark, and return its result."""
    all_splits = split_all(BenchmarkRequest(**options))
    score_all(all_splits)
    study = Record(benchmark_findings.report(all_splits[0]))
    return study.load_json(RESULT) | {"run_id": study.id}


def night(config, *, accept=False, report=False):
    """Run a night, and return its jobs by variant."""
    all_splits = split_all(nightly.configure(NightlyRequest(config=config, accept=accept)))
    for planned in score_all(all_splits):
        nightly.recheck(**planned)
    nightly.judge(all_splits)
    nightly.crown_champions(all_splits)
    study = study_of(all_splits[0])
    if report:
        with suppress(nightly.Alarm):
            nightly.check({"run_id": study.id, "request": all_splits[0]["request"]})
        nightly_findings.report(all_splits[0])
    return {job.variant: job for job in study.children()}
