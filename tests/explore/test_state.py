"""What lies behind the page, without a browser."""

import socket
import threading
from dataclasses import replace

import numpy as np
import pytest

import bps_core
from bps_core.base.clock import HOUR
from bps_core.base.errors import InputError
from bps_core.base.progress import progress
from bps_core.explore.against_log import Comparison
from bps_core.explore.draft import Draft
from bps_core.explore.labels import for_the_page
from bps_core.explore.log_file import LogFile
from bps_core.explore.scenarios import Scenarios
from bps_core.explore.work import Work
from bps_core.logs.edges import Boundaries
from bps_core.model.distribution import exponential
from bps_core.model.fidelity import Fidelity
from bps_core.model.model import Resource
from bps_core.simulation.process_map import is_history, map_of
from tests.builders import events, model, traces

CLERKS = {"resources": "Clerk"}
OFFICE = model("start A B end", exponential(HOUR / 3), [Resource("c", "Ann", pool="Clerk")], exponential(2 * HOUR))


def finished(work):
    work.wait()
    return work


def test_a_control_changes_only_its_own_change():
    dated = CLERKS | {"headcount": "9", "from": "2w"}
    draft = Draft("loaded", (dated,)).setting(CLERKS, "headcount", "2").setting(CLERKS, "headcount", "3")
    assert draft.changes == (dated, CLERKS | {"headcount": "3"})
    assert draft.value(CLERKS, "headcount") == "3"
    assert draft.setting(CLERKS, "headcount", None).changes == (dated,)


def test_shifts_are_set_before_newcomers_copy_them():
    draft = Draft("").setting(CLERKS, "headcount", "3").setting(CLERKS, "calendar", ["Mon 08:00-12:00"])
    assert ["calendar" in each for each in draft.changes] == [True, False]


def test_a_new_request_ends_the_old_one_at_its_next_report():
    work, begun, asked, went_on = Work(), threading.Event(), threading.Event(), []

    def old():
        begun.set()
        asked.wait()
        progress("Old")
        went_on.append(True)

    work.start("Old", old)
    begun.wait()
    work.start("New", lambda: "new")
    asked.set()
    assert (finished(work).value, went_on) == ("new", [])


def test_the_pages_answer_is_that_of_what_if_and_a_refused_draft_has_none():
    scenarios = Scenarios(OFFICE)
    scenarios.edit(scenarios.draft.setting(CLERKS, "headcount", "2"))
    finished(scenarios.work)
    scenarios.keep()
    good, expected = scenarios.shown, bps_core.what_if(OFFICE, [CLERKS | {"headcount": 2}]).iloc[1]
    row = good.rows()[1]
    assert row["cycle_time_change"] == expected["cycle_time_change"] < 0
    assert row["cycle_time_change_low"] == expected["cycle_time_change_low"]

    scenarios.edit(scenarios.draft.setting(CLERKS, "calendar", ["Mon-Fri all day"]))
    finished(scenarios.work)
    assert "'Mon-Fri all day' is not a shift" in scenarios.outcome(scenarios.draft).refusal
    assert scenarios.shown is None and scenarios.outcome(scenarios.kept[0]).answer is good
    assert scenarios.listed == scenarios.kept


def test_loading_keeps_the_draft_that_it_replaces_and_names_stay_apart():
    scenarios = Scenarios(OFFICE)
    for headcount in "234":
        scenarios.load(Draft("Team", (CLERKS | {"headcount": headcount},)))
    assert [draft.name for draft in scenarios.listed] == ["Team", "Team 2", "Team 3"]
    scenarios.replace(Draft(""))
    scenarios.work.stop()
    with pytest.raises(InputError, match="changes nothing"):
        scenarios.keep()


def test_a_log_that_cannot_be_read_shows_its_rows_until_it_is_corrected(tmp_path):
    path = tmp_path / "log.csv"
    path.write_text("wer,was,wann\n7,Open,2025-01-06 09:00\n7,Close,2025-01-06 10:00\n")
    log = LogFile(path, {"case_column": "nobody"})
    assert "there is no column 'nobody'" in str(finished(log.reading).error)
    assert log.rows["was"] == ["Open", "Close"]
    log.read(case_column="wer", activity_column="was", end_column="wann")
    assert log.reading.wait().log["activity"].tolist() == ["Open", "Close"]


@pytest.mark.parametrize(
    ("message", "on_the_page"),
    [
        ("If it has events, give --shape events.", "If it has events, set “Each row is” to “An event”."),
        ("Give --date-order dmy or mdy.", "Set “Dates like 01/02/03” to “Day first” or “Month first”."),
        ("If not, give --lifecycle-column ''.", "If not, set “Lifecycle” to “(none)”."),
        ("It's '--at', so give --end-column '--at'.", "It's '--at', so set “End” to '--at'."),
        ("Give --open-cases or --end-activity.", "Set “List of open cases” or “A case ends with”."),
        ("horizon: '20' is not a duration.", "“For the next”: '20' is not a duration."),
        ("The plan: goal: share: 90 is over 100%.", "“Share”: 90 is over 100%."),
        ("None run in parallel. For another flow, give --bpmn.", "None run in parallel."),
        ("/tmp/bps-explore-x_1/0a1b2c3d/my log.csv: no rows.", "my log.csv: no rows."),
    ],
)
def test_a_message_names_the_pages_controls(message, on_the_page):
    assert for_the_page(message) == on_the_page


@pytest.mark.parametrize(
    ("facts", "mean", "reason"),
    [
        ({}, 10.3, None),
        ({"has_weekend": False}, 20, "no weekend"),
        ({"gap": 1.2}, 20, "20% more arrivals"),
        ({"factors": {"30 cases are open": 2.0, "It has drifted": 1.01}}, 20, "30 cases are open"),
        ({"fidelity": Fidelity("poor", 0.5), "has_weekend": False}, 5, "0.50 times as long"),
    ],
)
def test_a_gap_between_the_means_gets_the_reason_that_explains_it(facts, mean, reason):
    alike = Comparison(Fidelity("good", 1.0), 10 * HOUR, "", {}, {}, True, 1.0)
    sentences = replace(alike, **facts).reasons(mean * HOUR, 1.0)
    assert [reason in sentence for sentence in sentences] == [True] * bool(reason)


def test_a_model_of_the_present_is_compared_with_the_recent_cases_of_a_log():
    """Cases took about 10 hours at first, and take 40 in the log's last third."""
    hours = np.random.default_rng(0).gamma(16, np.where(np.arange(300) < 200, 10, 40) / 16)
    rows = [[(n, "A", "R", 9 * n, 9 * n), (n, "B", "R", 9 * n + wait, 9 * n + wait)] for n, wait in enumerate(hours)]
    log = events(*(row for case in rows for row in case)).ordered()
    learnt = bps_core.discover(log.to_frame(), iterations=1)
    assert Comparison.stored(learnt).mean == pytest.approx(40 * HOUR, rel=0.1)
    own, other = (Comparison.of(learnt, cases, Boundaries()) for cases in (log, log.first_cases(295)))
    assert own.fidelity is learnt.fidelity and own.mean == pytest.approx(20 * HOUR, rel=0.1)
    assert own.reasons(40 * HOUR, 9 * HOUR)[0].startswith("The model follows the log's recent cases")
    assert other.fidelity is not learnt.fidelity and other.fidelity.is_good


def test_a_history_is_told_from_cases_under_way():
    process = map_of(OFFICE)
    assert is_history(traces("AB", "AB", "AB", "A"), process)
    assert not is_history(traces("A", "A", "A", "AB"), process)


def test_bad_arguments_end_the_command_before_it_serves(bps, tmp_path):
    bps_core.save_model(OFFICE, tmp_path)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        faults = {
            (tmp_path / "absent",): "no such file",
            (tmp_path, "--log", tmp_path / "absent"): "no such file",
            (tmp_path / "model.json",): "Give its folder",
            (tmp_path, "--port", taken.getsockname()[1]): "it is taken",
        }
        for arguments, message in faults.items():
            assert message in bps("explore", *arguments, "--no-browser", expect=2).stderr


def test_the_reading_of_a_list_is_shown_and_can_be_corrected(tmp_path):
    rows = "2025-01-06 09:00,2025-01-06 10:00,2025-01-06 11:00,Done\n2025-01-07 09:00,,,New\n"
    (tmp_path / "list.csv").write_text(f"opened,seen,closed,status\n{rows}")
    log = LogFile(tmp_path / "list.csv", {})
    reading = log.reading.wait()
    assert (reading.shape, reading.milestones) == ("cases", ["opened", "seen", "closed"])
    assert (reading.statuses, reading.open_statuses) == (["Done", "New"], ["New"])
    log.read(milestones=["opened", "closed"])
    assert log.reading.wait().log["activity"].tolist() == ["opened", "closed", "opened"]
