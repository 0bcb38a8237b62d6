"""What a study makes of a failure that passes, and of one that does not."""

import pytest

from bps_core.base.errors import InputError
from bps_core.report.findings import Findings
from bps_core.report.page import Table
from bps_core.studies.inputs import UserFile, local, send_files
from bps_core.studies.study import add_job, conclude
from tests.studies.steps import bare_study


def findings(_):
    return Findings([], Table([], []))


@pytest.fixture
def study(request):
    study = bare_study("retries", request.node.name)
    with add_job(study.id, "log", "variant").attempt():
        return study


def test_a_retried_report_forgets_its_own_failure(study):
    def disturbed(_):
        raise ConnectionError

    with pytest.raises(ConnectionError):
        conclude(study, "Title", disturbed)
    conclude(study, "Title", findings)
    assert study.is_finished
    assert study.failure is None


def test_the_report_keeps_the_failure_of_an_earlier_step(study):
    with pytest.raises(InputError), study.attempt(finishes=False):
        raise InputError("No such variant.")
    conclude(study, "Title", findings)
    assert "No such variant" in study.failure.message


def test_files_and_folders_reach_a_task_through_mlflow(study, tmp_path):
    for name in ("a/log.csv", "b/log.csv"):
        (tmp_path / name).parent.mkdir()
        (tmp_path / name).write_text(name)
    sent = send_files({"logs": [UserFile(tmp_path / "a/log.csv"), UserFile(tmp_path / "b")], "name": "a"}, study)
    file, folder = map(local, sent["logs"])
    assert (file.read_text(), (folder / "log.csv").read_text(), sent["name"]) == ("a/log.csv", "b/log.csv", "a")
    assert not file.is_relative_to(tmp_path)
    with pytest.raises(InputError, match="no such file"):
        local(f"runs:/{study.id}/data/other.csv")
