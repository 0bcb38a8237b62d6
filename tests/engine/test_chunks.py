"""Availability in chunks, against theory and a resource that is followed a minute at a time."""

import json
import math
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bps_core.base.clock import DAY, HOUR, MINUTE, parse_instant, to_wall
from bps_core.base.errors import InputError
from bps_core.engine.simulator import Simulator
from bps_core.model.availability import Chunks
from bps_core.model.distribution import exponential, fixed
from bps_core.model.formats.folder import load_model, save_model
from bps_core.model.model import Allocation, Resource
from bps_core.model.timeline import Timeline
from tests.builders import MONDAY, in_hours, model, models, run_at, weekdays


def desk(chunks, duration, **fields):
    return model("start A end", duration, [Resource("R", "R", chunks)], **fields)


def mean_flow_time(queue):
    outcome = Simulator(queue).run_cases(150_000, MONDAY, seed=1)
    return np.mean(outcome.finish - outcome.arrival)


@st.composite
def rations(draw, unit):
    """Horizons that divide a day, so that one begins on Monday at midnight."""
    horizon = draw(st.sampled_from([6, 8, 12, 24]))
    chunk = draw(st.integers(1, horizon))
    return Chunks(draw(st.integers(1, horizon // chunk)) * chunk / horizon, horizon * unit, chunk * unit)


@pytest.mark.parametrize("load", [0.15, 0.7])
@pytest.mark.parametrize("chunk", [5, 200, 1000])
def test_full_availability_is_an_mm1_queue(load, chunk):
    queue = desk(Chunks(1, 1000, chunk), exponential(15), gap=exponential(15 / load))
    assert mean_flow_time(queue) == pytest.approx(15 / (1 - load), rel=0.04)


def test_a_short_horizon_is_an_mm1_queue_at_a_lower_speed():
    queue = desk(Chunks(0.4, 50, 5), exponential(1000), gap=exponential(5000))
    assert mean_flow_time(queue) == pytest.approx(1 / (0.4 / 1000 - 1 / 5000), rel=0.04)


def minute_by_minute(arrivals, work, chunks):
    """The paper's resource: the minutes at which each case is started and ended."""
    horizon, chunk = round(chunks.horizon / MINUTE), round(chunks.chunk / MINUTE)
    starts, ends, done, begun, active_until, minute = [], [], 0, Counter(), 0, 0
    while len(ends) < len(arrivals):
        if arrivals[len(ends)] <= minute:
            if minute >= active_until and begun[minute // horizon] < chunks.per_horizon:
                begun[minute // horizon] += 1
                active_until = minute + chunk
            if minute < active_until:
                starts += [minute] * (done == 0)
                done = (done + 1) % work
                ends += [minute + 1] * (done == 0)
        minute += 1
    return starts, ends


@given(rations(MINUTE), st.lists(st.integers(0, 200), min_size=1, max_size=20, unique=True), st.integers(1, 30))
@pytest.mark.parametrize("tick", [MINUTE, 0.1 * 7])
def test_the_engine_agrees_with_a_resource_followed_minute_by_minute(tick, chunks, arrivals, work):
    """A tick that floats cannot hold exactly shows that rounding leaves no sliver of work or of a chunk."""
    arrivals.sort()
    scaled = Chunks(chunks.share, chunks.horizon * tick / MINUTE, chunks.chunk * tick / MINUTE)
    zero = MONDAY - to_wall(MONDAY, "UTC") % scaled.horizon
    events = Simulator(desk(scaled, fixed(work * tick))).run(zero + tick * np.array(arrivals), 0).events
    minutes = tuple(np.round((times - zero) / tick, 3).tolist() for times in (events.start, events.end))
    assert minutes == minute_by_minute(arrivals, work, chunks)


def chunks_begun(spells, chunks):
    """By horizon. Work outside a chunk can only have begun another."""
    begun, active_until = Counter(), -math.inf
    for spell in np.sort(spells, order="spell_start"):
        while active_until < spell["ended"] - 1e-3:
            begin = max(active_until, spell["spell_start"])
            begun[(begin - MONDAY + 1e-3) // chunks.horizon] += 1
            active_until = begin + chunks.chunk
    return begun


@given(models(), rations(HOUR), st.sets(st.integers(0, 3)), st.integers(0, 1000))
def test_no_resource_exceeds_its_chunks_in_a_horizon_beside_others_with_calendars(simulated, chunks, chosen, seed):
    chosen |= {0}
    staff = [replace(each, availability=chunks) if n in chosen else each for n, each in enumerate(simulated.resources)]
    outcome = Simulator(replace(simulated, resources=tuple(staff))).run_cases(20, MONDAY, seed)
    assert outcome.events.cases == 20
    for number, resource in enumerate(staff):
        own = np.sort(outcome.spells[outcome.spells["resource"] == number], order="spell_start")
        assert (own["ended"][:-1] <= own["spell_start"][1:]).all()
        if number in chosen:
            assert max(chunks_begun(own, chunks).values(), default=0) <= chunks.per_horizon
        else:
            duty, start = resource.availability.open_seconds, to_wall(own["spell_start"], "UTC")
            assert (duty(start + 1e-3) > duty(start)).all()
    unhindered = Simulator(simulated).run_cases(20, MONDAY, seed)
    assert outcome.spells["work"].sum() == pytest.approx(unhindered.spells["work"].sum())


def test_interrupted_work_goes_before_later_work_and_a_colleague_can_finish_it():
    staff = [Resource("R", "R", Chunks(2 / 24, DAY, HOUR)), Resource("S", "S", weekdays((9, 17)))]
    events = run_at(model("start A end", fixed(3 * HOUR), staff, allocation=Allocation.FIRST_FREE), [0, 1])
    assert (in_hours(events.start), in_hours(events.end)) == ([0, 10], [10, 13])
    assert events.resource.tolist() == [1, 1]


def test_the_last_chunk_outlasts_a_change_of_phase():
    queue = desk(Chunks(4 / 24, DAY, 4 * HOUR), fixed(3 * HOUR))
    assert in_hours(run_at(Timeline(((-math.inf, queue), (MONDAY + HOUR, queue))), [0]).end) == [3]


@pytest.mark.parametrize("saturday", ["2025-03-29", "2025-10-25"])
def test_a_daily_horizon_begins_at_local_midnight_when_the_clocks_change(saturday):
    zone = "Europe/Amsterdam"
    start = parse_instant(saturday, zone)
    events = (
        Simulator(desk(Chunks(1 / 24, DAY, HOUR), fixed(HOUR), timezone=zone)).run(start + np.arange(4.0), 0).events
    )
    assert (to_wall(events.start, zone) - to_wall(events.start[:1], zone)).tolist() == [0, DAY, 2 * DAY, 3 * DAY]


def test_tiny_chunks_cost_no_more_spells_than_large_ones():
    outcome = Simulator(desk(Chunks(0.5, DAY, 1), fixed(30 * HOUR))).run(np.array([MONDAY]), 0)
    assert (in_hours(outcome.finish), len(outcome.spells)) == ([54], 3)


def test_a_saved_model_keeps_chunks_beside_calendars(tmp_path):
    staff = [Resource("R", "R", Chunks(0.25, DAY, 2 * HOUR), amount=2), Resource("S", "S", weekdays((9, 17)))]
    mixed = model("start A B end", exponential(HOUR), staff)
    save_model(mixed, tmp_path)
    assert run_at(load_model(tmp_path), range(50)).to_frame().equals(run_at(mixed, range(50)).to_frame())


def test_a_share_that_is_no_multiple_of_the_chunk_is_refused(bps, tmp_path):
    save_model(desk(Chunks(0.5, 8 * HOUR, HOUR), fixed(1)), tmp_path)
    stored = json.loads((tmp_path / "model.json").read_text())
    stored["bps"]["resources"]["R"]["chunks"]["chunk"] = 3 * HOUR  # the paper's example
    (tmp_path / "model.json").write_text(json.dumps(stored))
    done = bps("simulate", tmp_path, "--cases", 1, "--out", tmp_path / "log.csv", expect=2)
    assert all(part in done.stderr for part in ("model.json", "resource 'R'", "no multiple", "such as 14400 s"))


def test_the_chunk_that_the_error_suggests_is_accepted():
    with pytest.raises(InputError) as refused:
        Chunks(0.5, 2000, 300)
    assert Chunks(0.5, 2000, float(str(refused.value).split()[-2])).per_horizon == 3


@pytest.mark.parametrize("terms", [(0, 8, 1), (1.5, 8, 1), (0.5, 8, 0), (0.5, math.inf, 1), (1, 8, 1e-6), (1, 1e12, 1)])
def test_terms_out_of_range_are_refused(terms):
    with pytest.raises(InputError, match="out of range"):
        Chunks(*terms)
