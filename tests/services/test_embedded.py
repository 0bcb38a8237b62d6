"""`bps run` with no server: sharing a home, and being interrupted."""

import signal

from tests.services.processes import TRIALS, are_gone, comparison, scores, until
from tests.services.records import ONE_FINISHED_STUDY, ONE_KILLED_STUDY, runs, statuses, trials


def test_two_commands_share_a_home_at_once(twins):
    first, second = twins
    assert first["run_id"] != second["run_id"]
    assert scores(first) == scores(second)


def test_an_interrupted_study_is_resumed(background, twins):
    before = runs()
    interrupted = background(*comparison())
    interrupted.until_it_says(": 10 trials")
    family = interrupted.family()
    assert interrupted.end(signal.SIGINT) != 0
    assert are_gone(family)
    assert statuses(before) == ONE_KILLED_STUDY

    assert len(trials(before)) < TRIALS

    resumed = background(*comparison())
    assert scores(resumed.result()) == scores(twins[0])
    assert ": 10 trials" not in resumed.stderr
    assert statuses(before) == ONE_FINISHED_STUDY
    assert trials(before) == list(range(TRIALS))


def test_a_killed_command_takes_its_airflow_along_and_leaves_no_run_running(background):
    before = runs()
    killed = background(*comparison(), "--seed", 1)
    killed.until_it_says("discovering and tuning")
    family = killed.family()
    killed.process.kill()
    until(lambda: are_gone(family), "the child to end with its parent")
    assert statuses(before) == ONE_KILLED_STUDY
