import numpy as np
import pandas as pd
import pytest

from bps_core.discovery.evidence.attribute_values import at_moments
from bps_core.discovery.evidence.usable_attributes import known_at_arrival, verdicts
from bps_core.logs.events import Events
from bps_core.logs.read import read_log
from bps_core.logs.write import write_log
from tests.builders import log
from tests.discovery.claims import claims, hours

FRAME, FACTS = claims(800)
CASE = FRAME["case_id"].astype(int).to_numpy()
LUCK = np.random.default_rng(1).random(len(FACTS))
OUTCOME = "record the outcome"

# A final value for each case, under a name that gives nothing away, and why it is left out.
LEAKS = {
    "two ends": (np.where(FACTS["sound"], "x", "y"), OUTCOME),
    "several codes for each end": (np.array(list("abcxyz"))[3 * FACTS["sound"] + (3 * LUCK).astype(int)], OUTCOME),
    "an end with 2% of errors": (np.where(FACTS["sound"] ^ (LUCK < 0.02), "x", "y"), OUTCOME),
    "a payment or zero": (FACTS["amount"] * FACTS["sound"], OUTCOME),
    "a payment or nothing": (FACTS["amount"].where(FACTS["sound"]), OUTCOME),
    "a step on the way": (np.where(FACTS["steps"] == 5, "x", "y"), OUTCOME),
    "the number of steps": (FACTS["steps"], OUTCOME),
    "whole days taken": (np.ceil(FACTS["hours"] / 24), OUTCOME),
    "a missed deadline": (np.where(FACTS["hours"] > 40, "x", "y"), OUTCOME),
    "a code": ([f"K-{each:.6f}" for each in LUCK], "do not recur"),
    "a serial number": (np.arange(len(FACTS)) + 1000, "runs with time"),
    "a long number": ((1e8 + 8e8 * LUCK).round(), "an id"),
    "a date": ([f"2025-01-{int(1 + 27 * each):02}" for each in LUCK], "dates"),
    "a remark": ([f"the client rang again about letter number {int(50 * each)}" for each in LUCK], "free text"),
    "the last clerk": (FRAME.groupby(CASE)["resource"].last(), "names resources"),
}


def judged(frame=FRAME, **columns):
    return {each.name: each for each in verdicts(Events.of(frame.assign(**columns)).ordered())}


def on_every_row(values):
    return np.asarray(values)[CASE]


def test_causes_are_used_from_when_they_are_known():
    assert {name: each.reason for name, each in judged().items() if each.used} == {
        **dict.fromkeys(("kind", "amount", "channel", "region"), "known at arrival"),
        "finding": "set by 'Assess'",
    }
    events = Events.of(FRAME).ordered()
    assert list(known_at_arrival(events, verdicts(events))) == ["kind", "amount", "channel", "region"]


@pytest.mark.parametrize("leak", LEAKS)
def test_what_only_the_future_could_tell_is_left_out(leak):
    values, reason = LEAKS[leak]
    verdict = judged(FRAME.iloc[:, :6], column=on_every_row(values))["column"]
    assert not verdict.used
    assert reason in verdict.reason


@pytest.mark.parametrize("placeholder", [None, "-"])
@pytest.mark.parametrize("leak", ["two ends", "a step on the way", "a missed deadline"])
def test_an_added_start_row_hides_no_final_value(leak, placeholder):
    frame = FRAME.assign(column=on_every_row(LEAKS[leak][0]))
    starts = frame.groupby(CASE).head(1).iloc[:, :6].assign(activity="Start", column=placeholder)
    times = [name for name in starts if name.endswith("_time")]
    starts = starts.assign(**dict.fromkeys(times, starts["start_time"] - pd.Timedelta(milliseconds=1)))
    found = judged(pd.concat([starts, frame], ignore_index=True))
    assert OUTCOME in found["column"].reason
    assert all(found[name].used for name in ("kind", "amount", "channel", "finding"))


def test_a_rough_record_of_the_outcome_is_known_by_its_name():
    rough = on_every_row(np.where(FACTS["sound"] ^ (LUCK < 0.2), "x", "y"))
    found = judged(FRAME.iloc[:, :6], finalStatus=rough, customer_status=rough)
    assert [each.used for each in found.values()] == [False, True]


def test_a_row_may_not_tell_how_long_its_case_will_last():
    left = hours(FRAME.groupby(CASE)["end_time"].transform("max"), FRAME["end_time"])
    so_far = FRAME.groupby(CASE).cumcount() + on_every_row(5 * LUCK)
    assert [each.used for each in judged(FRAME.iloc[:, :6], left=left, so_far=so_far).values()] == [False, True]


def test_a_rule_of_the_business_is_no_leak():
    """A kind may decide how a case opens, and a number may decide a later step by a threshold."""
    kinds, amounts = np.where(LUCK < 0.4, "car", "home"), FACTS["amount"]
    traces = ["R" + kind[0] + "A" + "D" * (amount > 900) + "Z" for kind, amount in zip(kinds, amounts, strict=True)]
    rows = [
        (case, name, "R", 9 * case + at, 9 * case + at + LUCK[at * case % 800])
        for case, each in enumerate(traces)
        for at, name in enumerate(each)
    ]
    frame = log(*rows)
    case = frame["case_id"].astype(int)
    assert all(each.used for each in judged(frame, kind=kinds[case], amount=amounts.to_numpy()[case]).values())


def test_a_value_is_known_once_its_event_has_ended():
    frame = log(
        ("a", "A", "R", 0, 1),
        ("a", "B", "R", 1, 9),
        ("a", "C", "R", 2, 3),
        ("a", "D", "R", 9, 10),
        ("b", "A", "R", 20, 21),
    )
    before, at = at_moments(Events.of(frame.assign(x=[1, 2, 3, np.nan, np.nan])).ordered(), "x")
    np.testing.assert_array_equal(before.numbers, [1, 3, 1, 2, np.nan])
    np.testing.assert_array_equal(at.numbers, [1, 2, 3, 2, np.nan, 1, np.nan])


def test_inspect_says_which_are_used_and_flags_correct_it(bps, tmp_path):
    write_log(FRAME.assign(code=on_every_row(LEAKS["two ends"][0])), path := tmp_path / "log.csv")
    assert "left out: it seems to record the outcome, since it tells whether the case" in bps("inspect", path).stdout
    corrected = bps("inspect", path, "--attribute", "code", "--ignore-attribute", "region", "--json").json
    assert [each["name"] for each in corrected["attributes"] if each["used"]] == [
        "kind",
        "amount",
        "channel",
        "finding",
        "code",
    ]


@pytest.mark.parametrize("cases", [1, 2, 12])
def test_a_tiny_log_with_odd_columns_is_judged(cases):
    frame = FRAME[cases > CASE].assign(none=np.nan, endless=np.inf, blank=pd.Series(dtype="str"))
    assert not any(judged(frame)[name].used for name in ("none", "endless", "blank"))


def test_a_real_export_keeps_its_causes_and_loses_its_dates(data):
    found = judged(read_log(data / "logs" / "receipt.xes.gz"))
    assert found["channel"].used
    assert not any(found[name].used for name in ("enddate", "deadline", "responsible"))


def test_a_value_that_open_cases_lack_was_written_back_however_little_it_tells():
    frame, facts = claims(400)
    case = frame["case_id"].astype(int)
    frame = frame.assign(open=case >= 370, grade=facts["region"].where(facts.index < 370)[case].to_numpy())
    found = {each.name: each for each in verdicts(Events.of(frame).ordered())}
    assert found["region"].used and not found["grade"].used and "when a case ends" in found["grade"].reason
