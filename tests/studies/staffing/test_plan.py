import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from bps_core.base.errors import InputError
from bps_core.model.distribution import fixed
from bps_core.model.model import Resource
from bps_core.studies.staffing.front import best_within, most_gaining, undominated
from bps_core.studies.staffing.plan import Plan, default_plan, lasting
from bps_core.studies.staffing.problem import Problem
from bps_core.studies.staffing.request import Question
from tests.builders import MONDAY, model, weekdays

PEOPLE = [
    Resource("c", "Clerk", weekdays((9, 17)), amount=3, cost_per_hour=20),
    Resource("ann", "Ann", weekdays((9, 13)), cost_per_hour=50, pool="Assessor"),
    Resource("bo", "Bo", weekdays((9, 17)), cost_per_hour=40, pool="Assessor"),
]
TIMES = {"Check": {"c": fixed(600)}, "Assess": {"ann": fixed(600), "bo": fixed(600)}}
OFFICE = model("start Check Assess end", resources=PEOPLE, durations=TIMES)
CLERKS = "levers: [{resources: Clerk, headcount: [2, 5]}]\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "It holds no levers and no goal"),
        ("levers: [", "line 1: not YAML"),
        ("lever: []", "Unknown key 'lever'. Did you mean 'levers'"),
        ("levers: Clerk", "not a list"),
        ("levers: [{resources: Clark, headcount: [1, 2]}]", "lever 1: resources: .* Did you mean 'Clerk'"),
        ("levers: [{resources: Clerk, headcont: [1, 2]}]", "lever 1: .* Did you mean 'headcount'"),
        ("levers: [{resources: Clerk, headcount: [8, 2]}]", r"lever 1: headcount: .* Write it as \[2, 8\]"),
        ("levers: [{resources: Clerk, headcount: [1.5, 2]}]", "headcount: .* is not a range"),
        ("levers: [{resources: Clerk, headcount: [1, 2], cost_per_hour: -4}]", "cost_per_hour: -4 is out of range"),
        ("levers: [{resources: Clerk}]", "varies nothing"),
        ("levers: [{resources: Clerk, order: [any-order]}]", "'order' does not go with 'resources'"),
        ("levers: [{resources: Clerk, learn: Check}]", "can do that already"),
        ("levers: [{resources: Clerk, learn: Asess}]", "learn: .* Did you mean 'Assess'"),
        ("levers: [{resources: Clerk, learn: Assess, people: [4, 5]}]", "lever 1: people: At most 3"),
        ("levers: [{resources: Clerk, shifts: {late: Mon-Fry 12:00-20:00}}]", "shifts: late: .* Did you mean 'Fri'"),
        ("levers: [{activities: Check, order: [newest-frist]}]", "order: .* Did you mean 'newest-first'"),
        ("levers: [{activities: Check, batch: {size: [1, 4], age: soon}}]", "lever 1: batch: .*not a duration"),
        ("levers: [{resources: '*', headcount: 4}, {resources: Bo, headcount: 2}]", "lever 2: .*lever 1 .*'Bo'"),
        (CLERKS + "goal: {cycletime: 8h}", "goal: .* Did you mean 'cycle_time'"),
        (CLERKS + "goal: {cycle_time: 8}", "goal: cycle_time: '8' is not a duration"),
        (CLERKS + "goal: {cycle_time: 8h, budget: 900}", "goal: It has both"),
        (CLERKS + "goal: {cycle_time: 8h, within: 1d}", "goal: It has both"),
        (CLERKS + "goal: {within: 2d}", "goal: It sets no target"),
        (CLERKS + "goal: {within: 2d, share: 90}", "share: 90 is over 100%"),
        (CLERKS + "goal: {budget: 9.000}", "budget: '9.000' can be read in two ways"),
        (CLERKS + "goal: {budget: +10%}", "budget: .* Give the amount itself"),
        (CLERKS + "limits: {headcount: 120%}", "headcount: .* Give the amount itself"),
        (CLERKS + "goal: {clear_by: 2w}", "goal: .* --log"),
        (CLERKS + "limits: {headcount: 3}", "limits: headcount: 3 is below the 4"),
        (CLERKS + "limits: {weekly_hours: 139}", "limits: weekly_hours: 139 is below the 140"),
        (CLERKS + "changes: [{resources: Cy, add: 1}]", "change 1: There is no resource 'Cy'"),
        ("levers: [{resources: Assessor, headcount: 0}]", "Nobody is left to do .*Assess"),
    ],
)
def test_a_mistake_is_named_with_its_place(tmp_path, text, message):
    (path := tmp_path / "plan.yaml").write_text(text)
    with pytest.raises(InputError, match=rf"plan\.yaml: .*{message}"):
        Problem.of(OFFICE, Question(plan=path))


def test_a_plan_as_people_type_it():
    levers = [{"resources": "Clerk", "headcount": "2-5"}]
    written = {"levers": levers, "goal": {"budget": "$9k a week"}, "limits": {"weekly hours": "800h"}}
    plan = Plan.of(written, OFFICE, MONDAY)
    assert (plan.levers[0].options, plan.goal.budget, plan.limits.weekly_hours) == (range(2, 6), 9000, 800)


def test_the_default_plan_varies_each_role_and_reads_back(tmp_path):
    levers = [{"resources": "Clerk", "headcount": [1, 5]}, {"resources": "Assessor", "headcount": [1, 4]}]
    assert default_plan(OFFICE) == {"levers": levers}
    plan = Plan.of(None, OFFICE, MONDAY)
    (path := tmp_path / "plan.yaml").write_text(plan.to_yaml())
    assert yaml.safe_load(path.read_text()) == {"levers": levers}
    assert Plan.of(path, OFFICE, MONDAY).levers == plan.levers


def test_what_is_known_of_a_team_is_true_of_its_scenario():
    shifts = {"today": None, "short": "Mon-Thu 09:00-12:00"}
    levers = [
        {"resources": "Clerk", "headcount": [1, 4], "learn": "Assess", "cost_per_learner": 7, "cost_per_hour": 25},
        {"resources": ["Ann", "Bo"], "headcount": [1, 3]},
        {"resources": "*", "shifts": shifts},
    ]
    teams = Problem.of(
        OFFICE, Question(plan={"levers": levers, "changes": [{"resources": "Clerk", "remove": 1}]})
    ).teams
    for team in teams.all():
        clerks, learners, assessors = team[0] + 1, team[1], team[2] + 1
        assert (teams.facts(team).excess > 0) == (learners > clerks)
        if learners <= clerks:
            changed = lasting(OFFICE, teams.changes(team), MONDAY, "")
            present = [each for each in changed.resources if each.joins < 0]
            wages = sum(
                np.ptp(each.availability.periods[:, :2], axis=1).sum() / 3600 * each.cost_per_hour for each in present
            )
            assert teams.facts(team).headcount == len(present) == clerks + assessors
            assert teams.facts(team).cost == pytest.approx(wages + 7 * learners)
            assert sum(each.id in changed.durations["Assess"] for each in present) == assessors + learners


@given(st.lists(st.tuples(st.integers(0, 6), st.integers(0, 6)), min_size=1, unique=True))
def test_the_front_is_what_no_other_point_dominates(points):
    cost, loss = np.array(points, float).T
    front = sorted(p for p in points if not any(q != p and q[0] <= p[0] and q[1] <= p[1] for q in points))
    assert [points[each] for each in undominated(cost, loss)] == front
    assert best_within(cost, cost, loss).tolist() == [min(q[1] for q in points if q[0] <= p[0]) for p in points]
    assert sorted(points[each] for each in most_gaining(cost, loss, len(points))) == front
