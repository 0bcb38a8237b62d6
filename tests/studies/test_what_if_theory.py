import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from bps_core.base.clock import DAY, HOUR
from bps_core.base.errors import InputError
from bps_core.model.availability import Calendar
from bps_core.model.distribution import exponential, fixed
from bps_core.model.model import Allocation, Resource
from bps_core.model.service import Patience
from bps_core.model.state import OngoingCase, State, Token
from bps_core.model.uncertainty import Uncertainty
from bps_core.studies.what_if import sentences
from bps_core.studies.what_if.experiment import Experiment, scenarios_of
from bps_core.studies.what_if.request import Question
from tests.builders import MONDAY, model, process

SECOND = "{resources: R, add: 1}"


def queue(load, **fields):
    """M/M/1 with a mean service of an hour."""
    staff = [Resource("R", "R")]
    gap = exponential(HOUR / load)
    return model("start A end", exponential(HOUR), staff, gap, allocation=Allocation.FIRST_FREE, **fields)


@pytest.fixture
def scenario(tmp_path):
    def written(change, name="changed"):
        (tmp_path / f"{name}.yaml").write_text(f"changes: [{change}]")
        return tmp_path / f"{name}.yaml"

    return written


def test_a_queue_near_its_limit_comes_out_right_by_default():
    mean, half_width = Experiment(queue(0.95)).compare([]).baseline.estimates["cycle_time"]
    assert abs(mean - 20) < half_width < 3


def test_without_its_warm_up_that_queue_looks_too_quick():
    cold, warm = (
        Experiment(queue(0.95), Question(cases=300, warm_up=warm_up)).compare([], 60).baseline.estimates["cycle_time"]
        for warm_up in ("0", None)
    )
    assert cold.mean + cold.half_width < 15
    assert abs(warm.mean - 20) < warm.half_width


def test_percentiles_and_the_deadline_follow_the_exponential_law():
    result = Experiment(queue(0.5), Question(cases=4000, deadline="3h")).compare([]).baseline
    measures = ("cycle_time_p50", "cycle_time_p95", "within_deadline")
    expected = [2 * math.log(2), 2 * math.log(20), 1 - math.exp(-3 / 2)]
    assert [result.estimates[name].mean for name in measures] == pytest.approx(expected, rel=0.04)
    assert result.map.each_time[0] / HOUR == pytest.approx([1, 0, 0, 1], abs=0.06)
    assert result.roles["load"].to_dict() == {"R": pytest.approx(0.5, rel=0.03)}


def test_a_scenario_that_needs_a_longer_run_gets_one(scenario):
    answer = Experiment(queue(0.45)).compare([scenario("{activities: A, duration: {scale: 2}}")])
    mean, half_width = answer.scenarios[0].estimates["cycle_time"]
    assert answer.scenarios[0].cases > answer.baseline.cases == 1000
    assert abs(mean - 2 / (1 - 0.9)) < half_width < 3


def test_more_demand_is_still_a_poisson_process(scenario):
    busier = Experiment(queue(0.5), Question(cases=10_000)).compare([scenario("{arrivals: {scale: 1.6}}")]).scenarios[0]
    assert busier.estimates["cycle_time"].mean == pytest.approx(1 / (1 - 0.8), rel=0.06)


def test_the_share_who_give_up_follows_erlang_a():
    """With patience as long as a service, the number present is Poisson, and all but one of them may give up."""
    impatient = queue(1.0, patience={"A": Patience(exponential(HOUR))})
    second = Experiment(impatient, Question(cases=3000)).compare([[{"resources": "R", "add": 1}]], 10).scenarios[0]
    assert second.baseline.estimates["gave_up"].mean == pytest.approx(1 / math.e, rel=0.03)
    assert second.estimates["gave_up"].mean == pytest.approx(3 / math.e - 1, rel=0.08)


def test_a_roster_holds_for_the_baseline_and_for_whoever_is_added():
    roster = pd.DataFrame({"resource": ["R"], "start": ["2025-01-06 00:00"], "end": ["2025-01-06 02:00"]})
    roster.loc[1] = ["R", "2025-01-06 10:00", "2025-01-06 20:00"]
    question, desk = Question(arrivals=np.full(4, MONDAY), roster=roster), model("start A end", fixed(HOUR))
    answer = Experiment(desk, question).compare([[{"resources": "R", "add": 1}]], 2)
    assert [each.estimates["cycle_time"].mean for each in answer.results] == [(1 + 2 + 11 + 12) / 4, 1.5]
    with pytest.raises(InputError, match="The roster is outside the run"):
        Experiment(desk, question.changed(start="2025-03-03")).compare([])


def test_a_run_starts_from_the_open_work():
    backlog = tuple(OngoingCase(str(number), MONDAY, (Token("start-A", MONDAY),)) for number in range(100))
    busy = queue(0.5, open_work=State(MONDAY, backlog), learnt_until=MONDAY)
    result = Experiment(busy, Question(cases=1)).compare([]).baseline
    assert result.span.warm_up == 0
    assert result.estimates["cycle_time"].mean == pytest.approx(101, rel=0.06)


def test_adding_runs_gives_what_asking_at_once_gives(scenario):
    uncertain, second = queue(0.6, uncertainty=Uncertainty(demand=0.05)), scenario(SECOND)
    stepwise = Experiment(uncertain)
    stepwise.compare([scenario("{arrivals: {scale: 2}, until: 1w}", "another")], 2)
    stepwise.compare([second], 1)
    assert stepwise.compare([second], 5).rows() == Experiment(uncertain).compare([second], 5).rows()


def test_the_interval_covers_what_the_log_leaves_open(scenario):
    """With work uncertain by 10%, halving it leaves a third of the 2 hours at its mean, and 30% to 36% at the ends."""
    question, faster = Question(cases=3000), scenario("{activities: A, duration: {scale: 0.5}}")
    known, open_ = (
        Experiment(queue(0.5, uncertainty=each), question).compare([faster], 40).scenarios[0]
        for each in (None, Uncertainty(work={"A": 0.1}))
    )
    services = np.exp([0.128, -0.128])
    assert open_.ratio[2:] == pytest.approx((1 / services - 0.5) / (2 / services - 0.5), abs=0.012)
    assert known.changes["cycle_time"][2:] == pytest.approx([-4 / 3] * 2, rel=0.06)
    assert open_.changes["cycle_time"][:2] == known.changes["cycle_time"][:2]


def test_of_parallel_branches_only_the_slowest_is_a_source_of_change(scenario):
    graph = process("start and1 Slow and2 Last end", "and1 Quick and2")
    staff = [Resource("R", "R", amount=50)]
    durations = {name: {"R": fixed(hours * HOUR)} for name, hours in (("Slow", 5), ("Quick", 2), ("Last", 1))}
    experiment = Experiment(model(graph, resources=staff, durations=durations), Question(cases=50))
    halved = experiment.compare([scenario('{activities: "*", duration: {scale: 0.5}}')], 2).scenarios[0]
    assert halved.sources == pytest.approx({"Slow": -2.5, "Last": -0.5})
    assert halved.changes["cycle_time"].mean == pytest.approx(-3)


@pytest.mark.parametrize("window", ["from: 2030-01-01", "from: 500w", "until: 2024-12-01"])
def test_a_window_outside_the_run_is_refused(scenario, window):
    with pytest.raises(InputError, match=r"changed\.yaml: change 2: Its window is outside the run.* from 2025-01-06"):
        Experiment(queue(0.5)).compare([scenario(f"{SECOND}, {{resources: R, add: 1, {window}}}")])


def test_a_window_counts_from_the_start_and_not_from_the_warm_up(scenario):
    steady = model("start A end", fixed(HOUR), gap=fixed(DAY))
    experiment = Experiment(steady, Question(cases=10, warm_up="5d"))
    slower = experiment.compare([scenario("{activities: A, duration: 11h, from: 0d, until: 3d}")], 2).scenarios[0]
    assert slower.changes["cycle_time"].mean == pytest.approx(3 * 10 / 10)


def test_a_load_far_beyond_the_log_and_the_models_doubts_are_warned_of(scenario):
    learnt = replace(queue(0.4), learnt_until=MONDAY, caveats={"starts": "The log has no starts."})
    scenarios = [scenario(f"{{arrivals: {{scale: {factor}}}}}", f"times {factor}") for factor in (1.1, 2)]
    beyond, doubt = sentences.warnings(Experiment(learnt).compare(scenarios, 5))
    assert beyond.startswith("times 2 goes beyond the load that the log has seen")
    assert doubt == "The log has no starts."


def test_what_a_model_does_not_know_is_no_zero_and_a_void_change_points_to_the_wait(scenario):
    instant = model("start A timer B end", fixed(0), timers={"timer": fixed(HOUR)})
    answer = Experiment(instant, Question(cases=20)).compare([scenario("{activities: B, duration: {scale: 0.5}}")], 3)
    assert [(row["utilisation"], row["cost"], row["load_by_role"]) for row in answer.rows()] == [(None, None, None)] * 2
    effect, hint = sentences.verdicts(answer)
    assert "is the same, to within 1%" in effect and "duration of 'B' changes nothing" in hint and "wait" in hint


def test_work_that_overtime_gets_done_is_no_growing_backlog():
    """A case comes each day at the start of a shift of one hour, and takes two."""
    staff = [Resource("R", "R", Calendar.crisp([(day * DAY, day * DAY + HOUR) for day in range(7)]), overtime=True)]
    office = model("start A end", fixed(2 * HOUR), staff, fixed(DAY))
    answer = Experiment(office, Question(cases=100, warm_up="0")).compare([[{"resources": "R", "overtime": False}]], 2)
    assert answer.baseline.roles["load"]["R"] == pytest.approx(2, rel=0.02)
    assert [list(result.overloaded) for result in answer.results] == [[], ["R"]]


def test_a_change_within_a_wide_interval_is_not_called_the_same(scenario):
    answer = Experiment(queue(0.9), Question(cases=30)).compare([scenario("{arrivals: {scale: 1.03}}")], 3)
    assert "cannot tell whether the mean cycle time gets shorter or longer" in " ".join(sentences.verdicts(answer))


def test_each_member_of_a_pool_has_the_same_wage_on_both_sides(scenario):
    pool = model("start A end", fixed(HOUR), [Resource("c", "Clerk", amount=4)], fixed(HOUR / 2))
    wages = scenarios_of([scenario("{resources: Clerk, cost_per_hour: 30}, {resources: Clerk_0, cost_per_hour: 60}")])
    before, after = Experiment.for_scenarios(pool, Question(cases=50), wages).compare(wages, 2).rows()
    assert before["weekly_cost"] == after["weekly_cost"] == pytest.approx(168 * (3 * 30 + 60))
    assert before["cost"] == after["cost"]


def test_an_overload_that_ends_is_not_called_a_queue_that_never_settles(scenario):
    rush = scenario("{activities: A, duration: {scale: 4}, from: 7d, until: 14d}", "rush")
    answer = Experiment(queue(0.5), Question(cases=1000)).compare([rush], 3)
    assert sentences.remarks(answer)[0] == "A backlog grows in rush, so the figures depend on how long that lasts."
