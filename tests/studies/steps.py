"""Runs the steps of a study in this process, in the order of its DAG, which is quicker than through Airflow."""

import uuid

from pydantic import create_model

from bps_core.base.requests import StudyRequest
from bps_core.studies.compare import steps
from bps_core.studies.compare.refs import logs_of
from bps_core.studies.study import open_study
from bps_core.tracking.record import Record


def bare_study(experiment, key, **params):
    """Open a study that is asked nothing but these parameters."""
    kind = create_model("Bare", __base__=StudyRequest, **{name: (type(value), ...) for name, value in params.items()})
    return Record(open_study(kind(**params), key, name=experiment)["run_id"])


def split_all(request):
    """Open a comparison, and return the splits of each of its data sets."""
    return [steps.split(log) for log in logs_of(open_study(request, uuid.uuid4().hex), request.sources())]


def score_all(all_splits):
    """Take each planned variant through its three stages, and return the rows."""
    tuned = [steps.discover_and_tune(**planned) for planned in steps.plan(all_splits)]
    return [row for rows in tuned for row in steps.score(steps.simulate(rows))]
