"""What MLflow holds after Clear, after deletions, and after a command was killed."""

import math
import subprocess
import sys

import pytest

from bps_core.airflow.hosting.orphans import abandon_orphans, sign_of_life
from bps_core.discovery.validation.search import Trial
from bps_core.report.findings import Findings
from bps_core.report.page import Table
from bps_core.studies.artifacts import journal, load_trials
from bps_core.studies.study import add_job, conclude
from bps_core.tracking.experiments import experiment_ids
from bps_core.tracking.record import Record
from bps_core.tracking.store import client, embedded_uri
from tests.services.processes import until
from tests.studies.steps import bare_study


def study_of(key, checksum, red, params=None, kind="records"):
    """The steps of a whole study, as Airflow repeats them after Clear. Gives its one job."""
    study = bare_study(kind, key, **params or {})
    return concluded(study, checksum, red)


def concluded(study, checksum, red):
    with add_job(study.id, "log", "variant").attempt() as job:
        job.log_params({"input_sha256": checksum})
        job.log_metrics({"red": red})
    conclude(study, "Title", lambda _: Findings([], Table([], [])))
    return job


def on_record(job):
    """As MLflow's own UI and API show it."""
    data = client().get_run(job.id).data
    return data.params["input_sha256"], data.metrics["red"]


def status(record):
    return client().get_run(record.id).info.status


def test_a_cleared_study_gets_new_runs_and_the_old_ones_stay_as_they_were():
    before = study_of("whole", "old", 9.0, {"runs": 5})
    after = study_of("whole", "new", 2.0, {"runs": 7})
    study = Record.find_study("records", "whole")
    assert (study.children(), study.params, study.is_finished) == ([after], {"runs": "7"}, True)
    assert (on_record(before), on_record(after)) == (("old", 9.0), ("new", 2.0))
    assert client().get_run(before.parent.id).info.run_name.endswith("(replaced)")


def test_a_cleared_job_gets_a_new_run_in_the_same_study():
    before = study_of("part", "old", 9.0)
    after = concluded(before.parent, "new", 2.0)
    assert before.parent.children() == [after]
    assert (on_record(before), on_record(after)) == (("old", 9.0), ("new", 2.0))


def test_an_unfinished_study_is_resumed_unless_its_parameters_changed():
    first = bare_study("records", "unfinished", runs=5)
    assert bare_study("records", "unfinished", runs=5) == first
    assert bare_study("records", "unfinished", runs=7) != first
    assert status(first) == "KILLED"


def test_in_a_single_cleared_task_the_last_value_counts_and_a_repeat_adds_nothing():
    job = study_of("single", "old", 9.0)
    for checksum, value in [("new", 2.0), ("new", 2.0), ("old", 9.0), ("newer", 1.0)]:
        job.log_params({"input_sha256": checksum})
        job.log_metrics({"red": value, "ctd": math.nan})
        job.log_steps([{"run/red": 5.0}, {"run/red": value}])
        assert (job.params["input_sha256"], job.metrics["red"], job.metrics["run/red"]) == (checksum, value, value)
    assert [len(client().get_metric_history(job.id, name)) for name in ("red", "ctd", "run/red")] == [4, 1, 4]


def test_tuning_does_not_resume_from_trials_on_another_log():
    job = add_job(bare_study("records", "trials").id, "log", "variant")
    job.log_params({"input_sha256": "old"})
    journal(job).save([Trial({"size": 1}, 3.0)])
    journal(job)
    assert len(load_trials(job)) == 1
    job.log_params({"input_sha256": "new"})
    journal(job)
    assert load_trials(job) == []


def test_a_deleted_experiment_stays_deleted_and_another_takes_over(caplog):
    before = study_of("before", "old", 9.0, kind="deleted")
    client().delete_experiment(*experiment_ids("deleted"))
    after = study_of("after", "new", 2.0, kind="deleted")
    assert "bps-deleted was deleted, so bps-deleted-2 takes over" in caplog.text
    assert Record.find_study("deleted", "after").children() == [after]
    assert not before.exists


@pytest.mark.parametrize("is_shared", [False, True])
def test_the_studies_of_killed_commands_are_closed_and_no_others(is_shared, monkeypatch):
    if is_shared:
        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"{embedded_uri()}?timeout=9")
    keys = [f"{name}-{is_shared}" for name in ("killed", "alive", "elsewhere")]
    killed, alive, elsewhere = (bare_study("records", key) for key in keys)
    job = add_job(killed.id, "log", "variant")
    dying = f"from bps_core.airflow.hosting.orphans import *\nwith sign_of_life('{keys[0]}'): os.kill(os.getpid(), 9)"
    assert subprocess.run([sys.executable, "-c", dying]).returncode == -9
    with sign_of_life(keys[1]):
        abandon_orphans()
    assert list(map(status, [killed, job, alive])) == ["KILLED", "KILLED", "RUNNING"]
    assert status(elsewhere) == ("RUNNING" if is_shared else "KILLED")


def test_the_studies_of_a_killed_service_are_closed():
    study = bare_study("records", "served")
    scheduler = "Server('scheduler', ['sh', '-c', 'kill -9 %d; sleep 99' % os.getpid()], dict(os.environ), True)"
    service = "import os\nfrom bps_core.airflow.hosting.servers import Server\n"
    service += f"server = {scheduler}\nserver.start()\nserver.wait()"
    assert subprocess.run([sys.executable, "-c", service]).returncode == -9
    until(lambda: status(study) == "KILLED", "the study to be closed")
