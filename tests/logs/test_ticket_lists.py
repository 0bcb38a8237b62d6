"""Lists of tickets are read by what their values prove, whatever their headers say."""

from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bps_core
from bps_core.base.errors import Ambiguous, InputError
from bps_core.logs.events import OPEN

SAVED = Path(__file__).with_name("exports")
EXPORT = pd.Timestamp("2025-06-27 17:00")
HOUR, DAY = pd.Timedelta(hours=1), pd.Timedelta(days=1)


def tickets(seed=0, cases=150, hours=80, days=70):
    """A help desk's list as it stood at `EXPORT`."""
    random = np.random.default_rng(seed)
    created = pd.Series(EXPORT - DAY * np.sort(random.uniform(0, days, cases))[::-1]).dt.floor("min")
    closed = (created + HOUR * hours * random.lognormal(-0.4, 0.9, cases)).dt.ceil("min")
    columns = {"Ticket ID": [f"T{1000 + case}" for case in range(cases)]}
    columns["Status"] = np.where(closed <= EXPORT, "Closed", "Open")
    columns["Assignee"] = random.choice(["Agent A", "Agent B", "Agent C"], cases)
    return pd.DataFrame(columns | {"Created": created, "Closed": closed.where(closed <= EXPORT)})


def truth(frame):
    hours = ((frame["Closed"] - frame["Created"]) / HOUR).mean()
    return len(frame), int(frame["Closed"].isna().sum()), pytest.approx(hours)


def figures(reading):
    """The cases, the open ones, and the mean hours of the others."""
    log = reading.log
    ended = log[~log[OPEN]].groupby("case_id")
    hours = ((ended["end_time"].max() - ended["start_time"].min()) / HOUR).mean()
    return log["case_id"].nunique(), log["case_id"][log[OPEN]].nunique(), hours


def csv(frame):
    return frame.to_csv(index=False, date_format="%Y-%m-%d %H:%M")


LIST = tickets()
IS_OPEN, LAST = LIST["Closed"].isna(), LIST["Closed"].fillna(LIST["Created"])
SOME = np.arange(len(LIST)) % 3 == 0
EXPORTS = {
    "a duration that open cases have too": LIST.drop(columns="Closed").assign(**{"Duration (h)": 1.5, "Updated": LAST}),
    "a planned closing date": LIST.assign(Closed=LIST["Closed"].fillna(EXPORT + 9 * DAY)),
    "a year too early": LIST.assign(Created=LIST["Created"].mask(LIST.index == 99, LIST["Created"] - 365 * DAY)),
    "a year too late": LIST.assign(Created=LIST["Created"].mask(LIST.index == 99, LIST["Created"] + 365 * DAY)),
    "a customer's status and age": LIST.drop(columns="Status").assign(
        **{"Account Status": "Active", "Kunde seit": LIST["Created"] - 900 * DAY, "Monat": LIST["Created"].dt.date}
    ),
    "statuses in another language": LIST.drop(columns="Closed").assign(
        Status=np.where(IS_OPEN, "Bekliyor", "Bitti"), Updated=LAST
    ),
}


@pytest.mark.parametrize("kind", EXPORTS)
def test_an_export_gives_the_true_figures(read, kind):
    reading = read(csv(EXPORTS[kind]))
    assert figures(reading) == truth(LIST)
    assert reading.log["end_time"].max().tz_localize(None) <= EXPORT


@pytest.mark.parametrize(
    "name", ["deadline", "portuguese", "effort", "mistyped-year", "planned-start", "reopened", "repeated-rows"]
)
def test_one_help_desk_exported_in_several_ways(read, name):
    reading = read((SAVED / f"{name}.csv").read_bytes())
    assert figures(reading) == (149, 16, pytest.approx(81.8, abs=0.05))
    assert reading.log["end_time"].max().date() == EXPORT.date()


def test_a_time_after_the_export_is_named(read):
    assert "in 'Closed', row 135" in " ".join(read((SAVED / "mistyped-year.csv").read_bytes()).reading.warnings)


def test_a_late_stray_hides_no_early_one_and_each_is_named_once(read):
    typed = LIST.copy()
    typed.loc[40, "Closed"] += pd.DateOffset(years=27)
    typed.loc[60, "Created"] -= pd.DateOffset(years=1)
    reading = read(csv(typed))
    assert figures(reading) == truth(LIST)
    [said] = [warning for warning in reading.reading.warnings if "row 42" in warning]
    assert f"read as {LIST['Closed'][40]:%F}" in said


def test_first_cases_that_are_truly_old_are_kept(read):
    old = LIST.copy()
    old.loc[[3, 5, 7], "Created"] -= DAY * np.array([365, 500, 800])
    assert figures(read(csv(old))) == truth(old)


def test_closing_dates_without_a_time_of_day_do_not_shorten_cases(read):
    true = tickets(cases=600, hours=30)
    reading = read(csv(true.assign(Closed=true["Closed"].dt.date)))
    assert figures(reading)[2] == pytest.approx(truth(true)[2].expected, abs=2)  # midnight is 11 hours off
    assert not reading.log.duplicated(["case_id", "end_time"]).any()
    assert "'Closed' has no time of day" in reading.reading.warnings[-1]


def test_the_statuses_of_cases_that_a_flag_closes_are_named(read):
    pending = LIST.assign(Status=LIST["Status"].mask(IS_OPEN & SOME, "Pending"))
    for frame in (pending, pending.assign(Updated=LAST)):
        assert "Their 'Status' is 'Pending'" in read(csv(frame), open_statuses=["Open"]).reading.warnings[-1]


def test_without_a_status_column_the_closing_time_alone_tells_the_open_cases(read):
    assert figures(read(csv(LIST), status_column="", open_statuses=["Closed"])) == truth(LIST)


def test_an_id_a_worker_and_booked_effort_in_other_languages(read):
    frame = LIST.rename(columns={"Ticket ID": "Meldingnummer", "Assignee": "Technicien"}).replace(
        "^T", "M ", regex=True
    )
    reading = read(csv(frame.assign(**{"Aufwand (Std.)": 1.5})))
    assert (reading.columns["case"], reading.columns["resource"]) == ("Meldingnummer", "Technicien")
    assert "Aufwand (Std.)" not in reading.log
    assert "name no resource" not in reading.said


CALLS = pd.DataFrame({"Call Start": LIST["Created"], "Answered At": LIST["Created"] + HOUR / 60}).assign(
    **{"Call End": LIST["Created"] + HOUR / 10, "Agent": LIST["Assignee"], "Outcome": "Completed"}
)
CALLS.loc[SOME, ["Answered At", "Call End", "Agent", "Outcome"]] = [pd.NaT, pd.NaT, "", "Abandoned"]
TALK = {"start_column": "Answered At", "end_column": "Call End"}


@pytest.mark.parametrize("flags", [{}, TALK | {"created_column": "Call Start"}, TALK | {"milestones": ["Call Start"]}])
def test_a_call_arrives_waits_and_is_then_worked_on(read, flags):
    log = read(csv(CALLS), **flags).log
    talk = log.dropna(subset="resource")
    assert log.groupby("case_id")["start_time"].min().dt.tz_localize(None).sort_values().tolist() == [*LIST["Created"]]
    assert (talk["end_time"] - talk["start_time"]).tolist() == [HOUR / 12] * (~SOME).sum()
    assert not log[OPEN].any()


@pytest.mark.parametrize(
    ("flags", "refused"),
    [
        ({"created_column": "Answered At", "milestones": ["Call Start"]}, "--created-column"),
        ({"start_column": "Answered At", "milestones": ["Call Start"]}, "--start-column"),
        ({"enable_column": "Call Start", "shape": "cases"}, "--enable-column"),
    ],
)
def test_a_flag_that_would_be_ignored_is_refused(read, flags, refused):
    with pytest.raises(InputError, match=refused):
        read(csv(CALLS), **flags)


def test_a_status_that_never_ends_is_an_ending_if_its_cases_are_far_too_old(read):
    assert figures(read((SAVED / "spam.csv").read_bytes()))[:2] == (149, 13)
    spam = LIST.assign(Status=LIST["Status"].mask(SOME, "Spam"), Closed=LIST["Closed"].mask(SOME))
    assert figures(read(csv(spam)))[1] == (IS_OPEN & ~SOME).sum()
    assert figures(read(csv(spam), open_statuses=["Open", "Spam"]))[1] == (IS_OPEN | SOME).sum()
    backlog = read(csv(spam.replace("Spam", "On hold")))
    assert figures(backlog)[1] == (IS_OPEN | SOME).sum()
    assert "give --unended final" in backlog.reading.warnings[-1]


def test_unanswered_calls_are_not_open(read):
    calls = pd.read_csv(SAVED / "calls.csv")
    assert figures(read(csv(calls)))[:2] == (216, 0)
    assert figures(read(csv(calls.drop(columns="Answered")), unended="final"))[:2] == (216, 0)


def test_two_readings_are_offered_and_each_can_be_chosen(tmp_path):
    ended = LIST[~IS_OPEN]
    frame = pd.DataFrame({"Giriş": ended["Created"], "Çözüm": ended["Closed"]})
    (path := tmp_path / "list.csv").write_text(
        csv(frame.assign(Son=(ended["Closed"] + DAY).clip(upper=EXPORT))), "utf-8"
    )
    with pytest.raises(
        Ambiguous, match=r"'Çözüm': 0 cases are not closed, .* --end-column 'Çözüm'\s.*'Son'"
    ) as refusal:
        bps_core.read_log(path)
    logs = [bps_core.read_log(path, **reading.options) for reading in refusal.value.readings]
    assert [log["activity"].unique().tolist() for log in logs] == [["Giriş", "Çözüm"], ["Giriş", "Çözüm", "Son"]]
    assert not any("--" in reading.meaning for reading in refusal.value.readings)


@pytest.mark.parametrize(
    ("frame", "complaint"),
    [
        (LIST.drop(columns="Closed").assign(Prazo=LIST["Created"] + 3 * DAY), "'Prazo' does not, since it"),
        (LIST.drop(columns="Closed").assign(**{"Time Spent (h)": 2}), "booked effort.* --duration-column"),
        (
            LIST.drop(columns="Status").assign(Created="15:30.0", Closed="20:10.0"),
            "no column holds dates .* 'Created' has '15:30.0'",
        ),
    ],
)
def test_a_list_without_usable_times_is_refused_for_that(read, frame, complaint):
    with pytest.raises(InputError, match=complaint):
        read(csv(frame))


def test_a_table_of_cases_is_joined_by_the_lists_own_ids(read, tmp_path):
    (tmp_path / "info.csv").write_text("TaskNumber,Priority\nT1000,High\n")
    log = read((SAVED / "repeated-rows.csv").read_bytes(), cases_table=tmp_path / "info.csv").log
    assert log["Priority"][0] == "High"


def disguised(seed):
    """Return a list with traps under meaningless headers, and the list as it truly is."""
    random = np.random.default_rng([seed, 1])
    true = tickets(seed, random.choice([40, 150, 600]), random.choice([5, 30, 120]), random.choice([30, 90, 365]))
    if random.random() < 0.3:
        true = true.dropna(ignore_index=True)
    frame, size, last = true.copy(), len(true), true["Closed"].fillna(true["Created"])
    spans = [DAY * 5, HOUR * random.choice([4, 24, 72], size), DAY * random.uniform(1, 30, size)]
    deadline = pd.Series(true["Created"] + spans[random.integers(3)])
    deadline = deadline.dt.normalize() + DAY if random.random() < 0.3 else deadline
    traps = {
        "deadline": deadline.where(random.random(size) < random.choice([0.5, 1, 1])),
        "update": (last + DAY * random.exponential(3, size) * (random.random(size) < random.random())).clip(
            upper=EXPORT
        ),
        "effort": random.gamma(2, 1, size).round(1),
    }
    frame = frame.assign(**{name: trap for name, trap in traps.items() if random.random() < 0.7})
    if random.random() < 0.5:
        frame.loc[random.integers(size // 4, size), random.choice(["Created", "Closed"])] += 365 * DAY
    if random.random() < 0.5:
        frame["Status"] = frame["Status"].map({"Closed": "Zot", "Open": "Vim"})
    if random.random() < 0.3:
        frame = pd.concat([frame, frame.sample(frac=0.3, random_state=seed).assign(Assignee="Agent D")])
    frame = frame[random.permutation(frame.columns.drop(["Status"] * (random.random() < 0.3)))]
    return frame.set_axis(["".join(random.choice(list("bgkqxz"), 6)) for _ in frame.columns], axis=1), true


def test_a_list_under_meaningless_headers_is_read_rightly_or_refused(read):
    outcomes = Counter()
    for seed in range(24):
        frame, true = disguised(seed)
        try:
            assert figures(read(csv(frame))) == truth(true), seed
            outcomes["read"] += 1
        except Ambiguous as refusal:
            assert truth(true) in [figures(read(csv(frame), **choice.options)) for choice in refusal.readings], seed
    assert outcomes["read"] >= 9
