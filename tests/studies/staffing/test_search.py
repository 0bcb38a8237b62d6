import math
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from benchmarks.staffing import Line
from bps_core import what_if
from bps_core.base.clock import HOUR, MINUTE
from bps_core.model.distribution import exponential, fixed
from bps_core.model.fidelity import Fidelity
from bps_core.model.model import Allocation, Resource
from bps_core.model.service import Batching, Discipline, Firing, Patience
from bps_core.model.uncertainty import Uncertainty
from bps_core.studies.staffing.findings import findings
from bps_core.studies.staffing.front import Segment
from bps_core.studies.staffing.plan import Plan
from bps_core.studies.staffing.problem import Problem, Seeds
from bps_core.studies.staffing.proposals import Proposer
from bps_core.studies.staffing.request import Question
from bps_core.studies.staffing.sentences import verdict
from bps_core.studies.staffing.solve import find_staffing, solve, staffing_frame
from tests.builders import events, model, weekdays

LINE = Line(rate=4.0, hours=(0.6, 0.9), wages=(30, 50))  # loads of 2.4 and 3.6
QUICK = {"cases": 500, "runs": 16}


def desk(people=2, hours=1.0, gap=1.0, graph="start A end", **fields):
    """M/M/c."""
    staff = [Resource("R", "R", amount=people)]
    return model(
        graph, exponential(hours * HOUR), staff, exponential(gap * HOUR), allocation=Allocation.FIRST_FREE, **fields
    )


def asked(subject, goal, *levers, log=None, **plan):
    levers = list(levers) or [{"resources": "R", "headcount": [1, 6]}]
    return find_staffing(subject, Question(plan={"levers": levers, "goal": goal, **plan}, **QUICK), log)


@pytest.fixture(scope="module")
def solved():
    problem = Problem.of(LINE.model(), Question(plan=LINE.plan({"cycle_time": "1.95h"}), **QUICK))
    return problem, solve(problem)


def test_the_recommended_team_is_the_exact_cheapest(solved):
    _, answer = solved
    assert tuple(answer.recommended.headcount.values()) == LINE.cheapest(1.95) == (4, 5)
    assert answer.recommended.chance > 0.8
    for each in answer.teams:
        team = tuple(each.headcount.values())
        assert each.cost == LINE.cost(team)
        # Four runs can agree by luck, but the error is never less than that of the service times alone.
        least_error = math.hypot(*LINE.hours) / math.sqrt(each.runs * 4 * QUICK["cases"])
        tolerance = max(2 * each.cycle_time_half_width, 3 * least_error)
        assert each.cycle_time == pytest.approx(LINE.cycle_time(team), abs=tolerance)
    assert tuple(answer.today.headcount.values()) == (8, 9)


def test_overloaded_teams_are_never_run_and_close_rivals_most(solved):
    problem, answer = solved
    runs = {
        (LINE.ranges[0][team[0]], LINE.ranges[1][team[1]]): len(each)
        for (seeds, team), each in problem.journal.samples.items()
        if seeds == Seeds.SEARCH
    }
    overloaded = {team for team in product(*LINE.ranges) if LINE.cycle_time(team) == math.inf}
    assert overloaded.isdisjoint(runs)
    assert answer.dropped == len(overloaded) / answer.allowed
    assert runs[4, 5] > runs[8, 4]


def test_teams_share_their_seeds_and_finalists_get_others(solved):
    problem, _ = solved
    first, second = (problem.tally(team, 4, Seeds.SEARCH).loss for team in ((6, 7), (7, 7)))
    assert abs(first - second).max() < first.std() / 5
    short = replace(problem, period=replace(problem.period, cases=125), journal=type(problem.journal)())
    assert set(short.tally((7, 7), 4, Seeds.FRESH).loss).isdisjoint(second)  # these are as long as those


def test_a_plan_too_large_to_list_is_searched():
    line = Line(rate=5.0, hours=(0.5, 0.7, 0.3, 0.9), wages=(25, 30, 55, 40))
    budget = line.cost(line.cheapest(2.75))
    answer = find_staffing(line.model(), Question(plan=line.plan({"budget": budget}), **QUICK))
    best = min(line.cycle_time(team) for team in product(*line.ranges) if line.cost(team) <= budget)
    assert len(answer.others) <= 140 < answer.allowed / 20
    assert answer.recommended.cost <= budget
    assert line.cycle_time(tuple(answer.recommended.headcount.values())) <= 1.01 * best


def test_a_share_within_a_deadline_and_hours_in_place_of_costs():
    """At a load of 1.5, 3 hours hold 73% of the cases with two people, and 93% with three."""
    answer = asked(desk(hours=1, gap=1 / 1.5), {"within": "3h", "share": "90%"})
    (row,) = (each for each in answer.rows() if each["recommended"])
    assert (row["headcount"], row["cost"]) == ({"R": 3}, 3 * 168)
    assert row["share"] == pytest.approx(0.932, abs=0.01)
    assert "on duty for 504 hours a week" in verdict(answer)[1]


def test_a_what_if_on_a_team_prices_todays_too_and_gives_the_goals_measure():
    office, lever = desk(gap=1 / 1.5), {"resources": "R", "headcount": [2, 3], "cost_per_hour": 10}
    answer = asked(office, {"within": "3h", "share": "90%"}, lever)
    rows = what_if(office, answer.scenario(), cases=2000, runs=8)
    assert rows["weekly_cost"].tolist() == [answer.today.cost, answer.recommended.cost] == [3360, 5040]
    assert rows["cost"].tolist() == pytest.approx([10, 10], rel=0.03)
    assert rows["within_deadline"].tolist() == pytest.approx([0.73, 0.932], abs=0.03)


def test_a_goals_deadline_does_not_reorder_a_queue():
    office = desk(disciplines={"A": Discipline.EARLIEST_DEADLINE})
    assert Plan.of({"goal": {"within": "3h", "share": "90%"}}, office, 0).changes == ()


def test_a_team_that_only_just_reaches_the_goal_is_refused_with_its_chance():
    unsure, lever = replace(desk(gap=1 / 1.5), uncertainty=Uncertainty()), {"resources": "R", "headcount": [2, 3]}
    share = asked(unsure, {"within": "3h", "share": "90%"}, lever).recommended.value
    answer = asked(unsure, {"within": "3h", "share": f"{100 * share - 0.01:.2f}%"}, lever)
    headline, reason, *_ = verdict(answer)
    assert headline.startswith("No team of the plan is sure enough")
    assert f"{share:.1%}" in reason and f"chance is {answer.teams[-1].chance:.0%}, and 80% is asked for" in reason
    assert 0.5 < answer.teams[-1].chance < 0.8


def test_todays_team_is_said_to_be_outside_a_plan_that_falls_short_of_it():
    answer = asked(desk(4, gap=1 / 1.5), {"within": "3h", "share": "90%"}, {"resources": "R", "headcount": [1, 2]})
    assert "It reaches the goal, but the plan's levers or limits do not allow it." in " ".join(verdict(answer))


@pytest.mark.parametrize("limits", [{"headcount": 3}, {"weekly_hours": 600}])
def test_a_limit_holds_and_is_blamed(limits):
    answer = asked(desk(gap=0.4), {"cycle_time": "1.3h"}, limits=limits)
    assert answer.recommended is None
    assert [each.people for each in answer.teams if each.on_front] == [3]
    assert answer.today.overloaded
    assert "wider levers or limits would do. The longest queues are at 'A'" in " ".join(verdict(answer))


def test_a_plan_whose_every_team_is_overloaded_says_so():
    answer = asked(desk(gap=0.1), {"cycle_time": "2h"})
    assert (answer.others, answer.recommended, answer.dropped) == ([], None, 1)
    assert "Even its largest has more work than time for 'A'" in findings(answer).verdicts[1]


def test_without_a_plan_an_overloaded_team_grows_until_it_copes():
    assert find_staffing(desk(gap=1 / 5.5), Question(**QUICK)).recommended.headcount == {"R": 6}


def test_waiting_that_staff_cannot_shorten_is_named():
    slow = desk(hours=0.5, graph="start A timer B end", timers={"timer": fixed(30 * HOUR)})
    answer = asked(slow, {"cycle_time": "8h"})
    assert answer.recommended is None
    assert answer.obstacles.cycle_time == pytest.approx(31, abs=0.1)
    text = " ".join(findings(answer).verdicts)
    assert text.startswith("No team of the plan can meet the goal of 8h.")
    assert "More staff cannot shorten the outside wait before 'B' (30.0 h a case)" in text


def test_the_shift_that_fits_the_arrivals_is_chosen():
    office = desk(hours=0.2)
    office = replace(office, arrivals=replace(office.arrivals, calendar=weekdays((13, 19))))
    shifts = {"early": "Mon-Fri 06:00-14:00", "late": "Mon-Fri 13:00-21:00", "both": "Mon-Fri 06:00-21:00"}
    team = asked(office, {"cycle_time": "1h"}, {"resources": "R", "headcount": [1, 2], "shifts": shifts}).recommended
    assert (team.headcount, team.settings, team.cost) == ({"R": 1}, {"R shifts": "late"}, 40)


def test_other_shifts_are_proposed_with_the_headcounts_of_about_the_same_cost():
    shifts = {"long": "Mon-Fri 06:00-20:00", "short": "Mon-Fri 09:00-14:00"}
    plan = {"levers": [{"resources": "R", "headcount": [1, 12], "shifts": shifts}], "goal": {"cycle_time": "2d"}}
    problem = Problem.of(desk(hours=0.1), Question(plan=plan, **QUICK))
    three_on_long_shifts = next(team for team in problem.teams.all() if problem.cost(team) == 3 * 70)
    proposed = Proposer(problem, np.random.default_rng(0), Segment())._other_hours(three_on_long_shifts)
    assert {8 * 25, 9 * 25} <= {problem.cost(team) for team in proposed}


def test_the_backlog_of_a_weekend_is_no_growth():
    """Cases come at all hours, so every Monday begins with a queue. The largest team never has one."""
    shifts = {"always": "Mon-Sun 00:00-24:00", "weekdays": "Mon-Fri 00:00-24:00"}
    answer = asked(desk(1, hours=0.05, gap=0.2), {"cycle_time": "2d"}, {"resources": "R", "shifts": shifts})
    assert (answer.recommended.settings, answer.recommended.overloaded) == ({"R shifts": "weekdays"}, False)


def test_training_relieves_an_overloaded_role():
    people = [Resource("a", "Clerk", amount=3), Resource("b", "Expert")]
    times = {"A": {"a": fixed(MINUTE)}, "B": {"b": exponential(1.3 * HOUR)}}
    office = model("start A B end", resources=people, durations=times, allocation=Allocation.FIRST_FREE)
    answer = asked(office, {"cycle_time": "3h"}, {"resources": "Clerk", "learn": "B", "cost_per_learner": 10})
    assert answer.recommended.settings == {"Clerk learn B": 1}
    assert answer.recommended.cycle_time == pytest.approx(Line(1, (1.3,), (1,)).cycle_time((2,)), rel=0.15)
    assert answer.today.overloaded


def test_the_newest_first_gets_more_cases_done_quickly():
    """In M/M/1 at a load of 0.8, two hours hold 33% of the cases in the order of arrival, and 47% in the reverse."""
    lever = {"activities": "A", "order": ["oldest-first", "newest-first"]}
    answer = asked(desk(1, gap=1.25), {"within": "2h", "share": "40%"}, lever)
    assert answer.recommended.settings == {"A order": "newest-first"}
    assert answer.today.value == pytest.approx(1 - math.exp(-0.4), abs=0.04)


def test_the_smallest_batch_that_keeps_up_is_chosen():
    """A batch of any size takes 3.5 hours, and a case arrives each hour."""
    batching = Batching((Firing(size=8, most=8),), parallel=True, factors={size: 1 / size for size in range(1, 9)})
    oven = model("start A end", fixed(3.5 * HOUR), gap=fixed(HOUR), batching={"A": batching})
    answer = asked(oven, {"budget": 168}, {"activities": "A", "batch": {"size": [4, 8], "parallel": True}})
    assert answer.recommended.settings == {"A batch": 4}
    assert (answer.recommended.cycle_time, answer.today.cycle_time) == pytest.approx((1.5 + 3.5, 3.5 + 3.5), abs=0.05)


def test_a_mean_is_not_met_by_losing_cases():
    impatient = desk(4, gap=0.5, patience={"A": Patience(fixed(MINUTE))})
    assert asked(impatient, {"cycle_time": "1h"}).recommended.headcount == {"R": 4}
    # Erlang's B formula at a load of 2 loses 40% with two people, and 21% with three.
    assert asked(impatient, {"cycle_time": "1h"}, limits={"gave_up": "25%"}).recommended.headcount == {"R": 3}


def test_a_backlog_is_cleared_by_a_date():
    """100 hours of work are left, and 24 hours to do them in."""
    times = {"A": {"S": fixed(1)}, "B": {"R": fixed(HOUR)}}
    people = [Resource("S", "S"), Resource("R", "R")]
    office = model("start A B end", None, people, fixed(1000 * HOUR), durations=times, allocation=Allocation.FIRST_FREE)
    log = events(*((case, "A", "S", 0, 1) for case in range(100)))
    answer = asked(office, {"clear_by": "24h", "share": "100%"}, log=log)
    assert (answer.recommended.headcount, answer.recommended.chance) == ({"R": 5}, 1)
    assert answer.today.value == pytest.approx(0.24, abs=0.011)
    assert asked(office, {"backlog": 30, "by": "2025-01-07T01:30"}, log=log).recommended.headcount == {"R": 3}


def test_what_the_log_leaves_open_carries_into_the_answer(caplog):
    sure = desk(gap=0.4)  # four people give 1.21 h, and five 1.05 h
    unsure = replace(sure, uncertainty=Uncertainty(work={"A": 0.1}), fidelity=Fidelity("poor", 3.0))
    plan = {"levers": [{"resources": "R", "headcount": [1, 6]}], "goal": {"cycle_time": "1.3h"}}
    assert find_staffing(sure, Question(plan=plan, **QUICK)).recommended.headcount == {"R": 4}
    frame = staffing_frame(unsure, Question(plan=plan, **QUICK)).set_index("people")
    assert frame.index[frame["recommended"]].tolist() == [5]
    assert 0.5 < frame["chance"][4] < 0.8 <= frame["chance"][5]
    assert unsure.doubts()[0] in caplog.text


def test_a_budget_keeps_the_people_whom_the_log_cannot_show_to_be_spare():
    """As learnt, one person does as well as three. But the work may well be over twice as much."""
    staff = [Resource("R", "R", amount=3)]
    sure = model("start A end", fixed(HOUR / 2), staff, fixed(HOUR), allocation=Allocation.FIRST_FREE)
    unsure = replace(sure, uncertainty=Uncertainty(work={"A": 1.0}))
    assert [asked(office, {"budget": 504}).recommended.people for office in (sure, unsure)] == [1, 3]


def test_a_change_of_staff_where_the_log_shows_no_queue_is_not_to_be_relied_on():
    instant = model("start A end", fixed(0), [Resource("R", "R", amount=3)], learnt_until=0.0)
    assert "its effect is unknown" in asked(instant, {"budget": 504}).trust.reason


def test_a_team_whose_backlog_grows_slowly_is_never_recommended():
    """Two people could do the work, but the first is given 1.005 times as much as they have time for."""
    staff = [Resource("first", "first"), Resource("other", "other")]
    shares = {"A": {"first": 0.67, "other": 0.33}}
    uneven = model(
        "start A end", fixed(1.5 * HOUR), staff, exponential(HOUR), allocation=Allocation.SHARES, shares=shares
    )
    answer = asked(uneven, {"cycle_time": "500h"}, {"resources": "other", "headcount": [1, 3]})
    assert answer.recommended.headcount == {"other": 2}
    assert answer.today.overloaded
