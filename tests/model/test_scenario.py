import numpy as np
import pytest

from bps_core.base.clock import DAY, HOUR
from bps_core.base.errors import InputError
from bps_core.engine.simulator import Simulator
from bps_core.engine.usage import cost, usage
from bps_core.model.distribution import exponential, fixed
from bps_core.model.model import Allocation, Resource
from bps_core.model.scenario.file import Scenario
from tests.builders import MONDAY, in_hours, model, process, run_at

LINE = model("start A end", resources=[Resource("Ann", "Ann", cost_per_hour=10)])
CHOICE = model(process("start A xor1 B end1", "xor1 C end2", "xor1 end3"), fixed(0))


@pytest.fixture
def changed(tmp_path):
    def timeline(base, *changes, text=None, encoding="utf-8"):
        path = tmp_path / "scenario.yaml"
        path.write_bytes((text or "changes:\n" + "".join(f"  - {{{change}}}\n" for change in changes)).encode(encoding))
        return Scenario.read(path).timeline(base, MONDAY)

    return timeline


def test_the_documented_calendar(changed):
    text = 'changes:\n  - resources: "*"\n    calendar: ["Mon-Fri 08:00-12:00", "Mon-Fri 13:00-17:00"]\n'
    log = run_at(changed(LINE, text=text), [0, 11.5, 4 * 24 + 17])
    assert (in_hours(log.start), in_hours(log.end)) == ([8, 11.5, 176], [9, 13.5, 177])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_scenario_as_people_type_it(changed, encoding):
    text = "# Früh\r\nChanges:\r\n\t- Resources: ann\r\n\t  Calendar: monday \u2013 Fri, Sat 8:00 - 12.00\r\n"
    assert in_hours(run_at(changed(LINE, text=text, encoding=encoding), [0, 5 * 24]).start) == [8, 128]


@pytest.mark.parametrize("day", ["2025-01-14", "2025/01/14", "14 Jan 2025", "14.01.2025", "1/14/2025 00:00", "8d"])
def test_a_time_that_has_one_reading(changed, day):
    assert in_hours(run_at(changed(LINE, f"resources: Ann, remove: all, until: {day}"), [0]).start) == [8 * 24]


def test_names_stay_text(changed):
    team = model("start A end", resources=[Resource(name, name) for name in ("007", "no", "7")])
    log = run_at(changed(team, "resources: [007, no], remove: all"), range(5))
    assert {log.resources[who] for who in log.resource} == {"7"}


@pytest.mark.parametrize("allocation", list(Allocation))
def test_work_waits_out_an_absence_and_goes_on_where_it_stopped(changed, allocation):
    line = model("start A end", fixed(2 * HOUR), allocation=allocation)
    log = run_at(changed(line, "resources: R, remove: all, from: 1h, until: 2025-01-07"), [0, 5])
    assert in_hours(log.end) == [25, 27]


@pytest.mark.parametrize("allocation", [Allocation.LONGEST_IDLE, Allocation.FIRST_FREE])
def test_an_added_resource_helps_only_in_its_window(changed, allocation):
    line = model("start A end", allocation=allocation)
    log = run_at(changed(line, "resources: R, add: 1, from: 10h, until: 20h"), [0, 0, 12, 12, 30, 30])
    assert sorted(in_hours(log.end)) == [1, 2, 13, 13, 31, 32]


def test_an_added_resource_takes_its_share(changed):
    line = model("start A end", fixed(1), allocation=Allocation.SHARES, shares={"A": {"R": 1.0}})
    log = run_at(changed(line, "resources: R, add: 1"), range(1000))
    assert np.bincount(log.resource) == pytest.approx([500, 500], abs=50)


def test_some_of_a_pool_can_go(changed):
    pool = model("start A end", resources=[Resource("Clerk", "Clerk", amount=3)])
    assert sorted(in_hours(run_at(changed(pool, "resources: Clerk, remove: 1"), [0] * 4).end)) == [1, 1, 2, 2]


def test_chunks(changed):
    log = run_at(changed(LINE, "resources: Ann, chunks: {share: 25%, horizon: 4h, chunk: 30m}"), [0, 0])
    assert sorted(in_hours(log.end)) == [1, 5]


def test_durations_and_waits(changed):
    timed = model("start A timer1 B C end", timers={"timer1": fixed(4 * HOUR)})
    changes = ["activities: A, duration: 30m", "activities: B, wait: {scale: 0.5}", "activities: C, wait: 3h"]
    log = run_at(changed(timed, *changes, "resources: R, duration: {scale: 2}, from: 6h"), [0])
    assert (in_hours(log.start), in_hours(log.end)) == ([0, 2.5, 6.5], [0.5, 3.5, 8.5])


@pytest.mark.parametrize("subject", ["after: A", "gateway: xor1"])
def test_the_other_exits_share_what_a_probability_leaves(changed, subject):
    log = run_at(changed(CHOICE, f"{subject}, probabilities: {{B: 80%}}"), range(4000))
    assert np.bincount(log.activity) / 4000 == pytest.approx([1, 0.8, 0.1], abs=0.02)


def test_a_spike_adds_cases_in_its_window_and_leaves_the_others_their_luck(changed):
    team = model("start A end", exponential(60), [Resource("R", "R", amount=50)])
    before, after = (
        run_at(each, range(240)) for each in (team, changed(team, "arrivals: {scale: 3}, from: 2d, until: 3d"))
    )
    assert np.bincount(((after.arrival - MONDAY) // DAY).astype(int)).tolist() == [24, 24, 72, *[24] * 7]
    assert set(before.end) <= set(after.end)


def test_usage_and_cost_follow_the_phases(changed):
    timeline = changed(LINE, "resources: Ann, cost_per_hour: 30, calendar: Mon-Sun 00:00-06:00, from: 1d")
    outcome = Simulator(timeline).run(MONDAY + HOUR * np.array([0, 24, 29.5]), 0)
    used = usage(outcome, timeline, MONDAY, MONDAY + 2 * DAY)
    assert np.ravel(used) / HOUR == pytest.approx([30, 2.5, 3, 0])
    assert cost(outcome, timeline) == pytest.approx(70)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("resouces: R, add: 1", "change 1: Unknown key 'resouces'. Did you mean 'resources'"),
        ("resources: RR, add: 1", "no resource 'RR'. Did you mean 'R'"),
        ("activities: Bb, duration: 1h", "no activity 'Bb'. Did you mean 'B'"),
        ("activities: B, duration: 5", "duration: '5' is not a duration"),
        ("activities: B, duration: {scal: 2}", "Did you mean 'scale'"),
        ("resources: R, calendar: Mon-Frii 08:00-12:00", "Did you mean 'Fri'"),
        ("resources: R, calendar: Mon-Fri", "not a shift"),
        ("resources: R", "changes nothing"),
        ("resources: R, remove: all", "Nobody is left to do the task 'A'"),
        ("resources: R, remove: 2", "from 1 to 1"),
        ("resources: R, wait: 1h", "'wait' does not go with 'resources'"),
        ("resources: R, chunks: {share: 0.5, horizon: 1h, chunk: 7m}", "no multiple"),
        ("after: A, probabilities: {B: 0.8, C: 0.8}", "sum to 1.6"),
        ("after: B, probabilities: {end: 1}", "No decision follows"),
        ("arrivals: {scale: 2}, from: 3d, until: 2d", "'until' is not after 'from'"),
        ("arrivals: {scale: -2}", "out of range"),
        ("arrivals: {scale: 2}, from: 01/02/2025", "from: '01/02/2025' is not a time"),
        ("resources: R, add: 1, add: 2", "line 2: 'add' is given twice"),
        ("resources: *, add: 1", "line 2: not YAML"),
    ],
)
def test_a_mistake_is_named(changed, change, message):
    with pytest.raises(InputError, match=message) as raised:
        changed(CHOICE, change)
    assert "scenario.yaml" in str(raised.value)
