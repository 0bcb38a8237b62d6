"""The processes that take an embedded run's steps."""

import psutil
import pytest

from bps_core.base.errors import InputError
from bps_core.runtime import workers
from bps_core.studies import study


@pytest.fixture
def pool(monkeypatch, tmp_path):
    """Gives the workers' processes, once they answer."""
    monkeypatch.setattr(workers, "_workers", None)
    monkeypatch.setattr(workers, "usable_cores", lambda: 2)
    with (tmp_path / "messages").open("w") as messages:
        workers.start("staffing", messages.fileno())
    workers.run("study:open_study", "workers", "first", {})
    first = workers._workers._process
    processes = [psutil.Process(first.pid), *psutil.Process(first.pid).children()]
    yield processes
    first.stdin.close()  # as when the runner dies
    first.wait(30)


def test_a_step_runs_in_a_worker_unless_it_needs_a_connection_or_the_workers_have_died(pool, monkeypatch):
    assert len(pool) == 2
    opened = workers.run("study:open_study", "workers", "key", {})
    monkeypatch.setattr(study, "open_study", lambda *_: "here")
    assert workers.run("study:open_study", "workers", "key", {}) == opened
    with pytest.raises(InputError, match=r"no-such\.csv"):
        workers.run("benchmark.steps:split", opened, {"dataset": "a", "log": "no-such.csv"}, {})

    assert workers.run("study:open_study", "workers", "key", {}, reads=["airflow://shop#log"]) == "here"
    for each in pool:
        each.kill()
    assert workers.run("study:open_study", "workers", "key", {}) == "here"
