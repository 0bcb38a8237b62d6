"""Timers, races, terminate events and markers of repetition, from the diagram to a run."""

import re
from dataclasses import replace

import numpy as np
import pytest

import bps_core
from bps_core.base.clock import DAY, HOUR
from bps_core.base.errors import InputError
from bps_core.engine.simulator import Simulator
from bps_core.model.distribution import fixed
from bps_core.model.formats.bpmn_read import read_bpmn
from bps_core.model.formats.bpmn_write import bpmn_text
from bps_core.model.formats.folder import load_model, save_model
from bps_core.model.model import Resource
from bps_core.simulation.forecast.forecaster import Forecaster
from tests.builders import MONDAY, events, in_hours, log, model, run_at
from tests.model.test_bpmn import document, drawn, subprocess

TEAM = [Resource("R", "R", amount=9)]
TERMINATE = '<endEvent id="end9"><terminateEventDefinition/></endEvent>'


@pytest.fixture
def read(tmp_path):
    def read_body(body, beside=""):
        (tmp_path / "drawn.bpmn").write_text(document(body, beside))
        return read_bpmn(tmp_path / "drawn.bpmn")

    return read_body


def timer(name, duration, tag="intermediateCatchEvent", more=""):
    definition = f"<timerEventDefinition><timeDuration>{duration}</timeDuration></timerEventDefinition>"
    return f'<{tag} id="{name}" {more}>{definition}</{tag}>'


def boundary(host, duration, interrupts=True):
    return timer(
        "late", duration, "boundaryEvent", f'attachedToRef="{host}" cancelActivity="{str(interrupts).lower()}"'
    )


def repeated(marker):
    return f'<task id="A">{marker}</task>'


def instances(count, sequential):
    tag = "multiInstanceLoopCharacteristics"
    return repeated(f'<{tag} isSequential="{sequential}"><loopCardinality>{count}</loopCardinality></{tag}>')


def steps(simulated):
    done = run_at(simulated, [0])
    return " ".join(
        f"{done.activities[code]}{hour:g}" for code, hour in zip(done.activity, in_hours(done.start), strict=True)
    )


def thrown(name, error=""):
    return f'<endEvent id="{name}"><errorEventDefinition errorRef="{error}"/></endEvent>'


def caught(name, host, error=""):
    return (
        f'<boundaryEvent id="{name}" attachedToRef="{host}"><errorEventDefinition errorRef="{error}"/></boundaryEvent>'
    )


FAILING = subprocess("S", "start1 and2 A end9", "and2 B C end1", end9=thrown("end9", "lost"))
INNER = subprocess("S", "start1 A B end1")
DIAGRAMS = {
    "a timer's duration": (drawn("start t A end", t=timer("t", "P1DT2H30M")), "A26.5"),
    "a race": (
        drawn(
            "start g t A end", "g u B end", g='<eventBasedGateway id="g"/>', t=timer("t", "PT3H"), u=timer("u", "PT2H")
        ),
        "B2",
    ),
    "a timeout": (drawn("start A B end", "late C end", late=boundary("A", "PT30M")), "C0.5"),
    "work in time": (drawn("start A B end", "late C end", late=boundary("A", "PT1H")), "A0 B1"),
    "a reminder": (drawn("start A B end", "late C end", late=boundary("A", "PT30M", False)), "A0 C0.5 B1"),
    "a timeout of a subprocess": (
        drawn("start S D end", "late C end", S=INNER, late=boundary("S", "PT90M")),
        "A0 C1.5",
    ),
    "a subprocess in time": (drawn("start S D end", "late C end", S=INNER, late=boundary("S", "PT5H")), "A0 B1 D2"),
    "terminate": (drawn("start and1 A end9", "and1 t B C end", t=timer("t", "PT30M"), end9=TERMINATE), "A0"),
    "terminate in a subprocess": (
        drawn(
            "start and1 S D end",
            "and1 t E end",
            t=timer("t", "PT3H"),
            S=subprocess("S", "start1 and2 A end9", "and2 B C end1", end9=TERMINATE),
        ),
        "A0 D1 E3",
    ),
    "an error": (drawn("start and1 A end9", "and1 t B end", t=timer("t", "PT2H"), end9=thrown("end9")), "A0"),
    "an error that nothing catches": (drawn("start S D end", S=FAILING), "A0"),
    "an error that is caught by its name": (
        drawn(
            "S D",
            "x E",
            "y F",
            S=FAILING,
            x=caught("x", "S", "lost"),
            y=timer("y", "PT9H", "boundaryEvent", 'attachedToRef="S"'),
        ),
        "A0 E1",
    ),
    "an error that is caught further out": (
        drawn(
            "start and1 T D end",
            "x E end",
            "and1 t F end",
            t=timer("t", "PT3H"),
            T=subprocess("T", "S G", S=subprocess("S", "A end9", end9=thrown("end9", "lost"))),
            x=caught("x", "T"),
        ),
        "A0 E1 F3",
    ),
    "a parallel event gateway": (
        drawn(
            "g t A end",
            "g u B end",
            g='<eventBasedGateway id="g" instantiate="true" eventGatewayType="Parallel"/>',
            t=timer("t", "PT3H"),
            u=timer("u", "PT2H"),
        ),
        "B2 A3",
    ),
    "booleans as numbers": (
        drawn("start A end", "late B end", A=instances(3, "1"), late=boundary("A", "PT90M", 0)),
        "A0 A1 B1.5 A2",
    ),
    "instances at once": (drawn("start A B end", A=instances(3, "false")), "A0 A0 A0 B1"),
    "instances in turn": (drawn("start A B end", A=instances(3, "true")), "A0 A1 A2 B3"),
    "compensation": (drawn("A B", "Undo", Undo='<task id="Undo" isForCompensation="true"/>'), "A0 B1"),
}


@pytest.mark.parametrize("name", DIAGRAMS)
def test_a_diagram_runs_as_drawn_also_after_saving(name, read, tmp_path):
    body, expected = DIAGRAMS[name]
    simulated = model(read(body), resources=TEAM, branching={})
    save_model(simulated, tmp_path / "saved")
    assert (steps(simulated), steps(load_model(tmp_path / "saved"))) == (expected, expected)
    (tmp_path / "again.bpmn").write_text(bpmn_text(simulated.process))
    assert read_bpmn(tmp_path / "again.bpmn") == simulated.process


def test_an_event_may_refer_to_its_definition(read, caplog):
    def event(name, tag):
        return f'<{tag} id="{name}"><eventDefinitionRef>tns:the_{name}</eventDefinitionRef></{tag}>'

    beside = '<terminateEventDefinition id="the_stop"/>'
    beside += '<timerEventDefinition id="the_t"><timeDuration>PT2H</timeDuration></timerEventDefinition>'
    events = {"t": event("t", "intermediateCatchEvent"), "stop": event("stop", "endEvent")}
    graph = read(drawn("start and1 A stop", "and1 t B end", **events), beside)
    assert (steps(model(graph, resources=TEAM)), graph.nodes["t"].delay, caplog.text) == ("A0", 2 * HOUR, "")


def test_an_error_that_no_end_event_throws_is_refused(read):
    with pytest.raises(InputError, match=r"boundaryEvent 'x' in line \d+ cannot be simulated"):
        read(drawn("start S end", "x end", S=FAILING, x=caught("x", "S", "another")))


def test_defaults_that_are_written_out_draw_no_warning(read, caplog):
    task = '<userTask id="A" startQuantity="1" completionQuantity="1" isForCompensation="0" implementation="x"/>'
    start = '<startEvent id="start" parallelMultiple="0"><messageEventDefinition messageRef="m"/></startEvent>'
    read(drawn("start A end", A=task, start=start), '<message id="m"/>')
    assert not caplog.text


def test_a_timeout_frees_its_resource_and_counts_the_work_that_was_done(read):
    alone = model(read(drawn("start A end", "late end", late=boundary("A", "PT1H"))), fixed(5 * HOUR))
    spells = Simulator(alone).run(MONDAY + HOUR * np.array([0, 0.5]), 0).spells
    assert (in_hours(spells["spell_start"]), (spells["work"] / HOUR).tolist()) == ([0, 1], [1, 0.5])


@pytest.mark.parametrize(
    ("recorded", "expected"), [([(1, "A", "R", 0, None)], ["C"]), ([(1, "A", "R", 0, 0.2)], ["B"])]
)
def test_a_forecast_resumes_a_boundary_timer_only_while_its_task_runs(read, recorded, expected):
    watched = model(read(drawn("start A B end", "late C end", late=boundary("A", "PT30M"))), gap=fixed(1e9))
    done = Forecaster.of(Simulator(watched), events(*recorded), MONDAY + HOUR / 4, DAY).run(0).events
    assert [done.activities[code] for code in done.activity] == expected


def test_a_timer_without_a_duration_cannot_watch_or_race(read):
    watched = model(read(drawn("start A end", "late end", late=boundary("A", "${later}"))))
    with pytest.raises(InputError, match="'late' is a boundary timer, but has no duration"):
        Simulator(watched)
    assert steps(replace(watched, timers={"late": fixed(2 * HOUR)})) == "A0"


def test_a_loop_marker_repeats_as_often_as_the_log_does(read, tmp_path):
    read(drawn("start A B end", A=repeated("<standardLoopCharacteristics/>")))
    traces = ["AB", "AAB", "AAAAB", "AAAB"] * 30
    rows = [
        (case, name, "R", 9 * case + at, 9 * case + at + 1)
        for case, names in enumerate(traces)
        for at, name in enumerate(names)
    ]
    learnt = bps_core.discover(log(*rows), "naive-crisp", bpmn=tmp_path / "drawn.bpmn")
    assert (bps_core.simulate(learnt, cases=3000)["activity"] == "A").sum() / 3000 == pytest.approx(2.5, rel=0.05)


def test_a_loop_marker_without_a_probability_runs_once_and_says_so(read, tmp_path, caplog):
    save_model(model("start A end"), tmp_path)
    (tmp_path / "model.bpmn").write_text(document(drawn("start A end", A=repeated("<standardLoopCharacteristics/>"))))
    assert steps(load_model(tmp_path)) == "A0"
    assert "run once for want of a probability: 'A'" in caplog.text


def test_an_empty_condition_is_a_condition(read):
    flow = '<sequenceFlow id="A_B" sourceRef="A" targetRef="B"><conditionExpression/></sequenceFlow>'
    (gateway,) = read(drawn("start A B end", "A C end", A='<task id="A" default="A_C"/>', A_B=flow)).decisions
    assert str(gateway).startswith("exclusive gateway")


@pytest.mark.parametrize(
    ("written", "beside", "warning"),
    [
        (
            {},
            '<processSimulationInfo xmlns="http://www.qbp-simulator.com/Schema201212"/>',
            "settings are not read.*BIMP",
        ),
        ({}, '<collaboration><messageFlow id="m" name="Order"/></collaboration>', "Messages between pools.*Order"),
        ({"Undo": '<task id="Undo" isForCompensation="true"/>'}, "", "Compensation is not simulated.*Undo"),
        ({"A": repeated('<standardLoopCharacteristics loopMaximum="3"/>')}, "", "limits of these repetitions.*'A'"),
        ({"A": repeated("<multiInstanceLoopCharacteristics/>")}, "", "repeat in a loop.*'A'"),
        ({"t": timer("t", "${when}")}, "", "give no duration.*'t'"),
        (
            {"t": '<intermediateCatchEvent id="t"><messageEventDefinition/></intermediateCatchEvent>'},
            "",
            "wait for.*'t'",
        ),
        ({"start": timer("start", "PT1H", "startEvent")}, "", "not by these timers"),
        ({"A": '<task id="A" startQuantity="2"/>'}, "", "startQuantity.*'A'"),
        ({"A": '<task id="A" completionQuantity="2"/>'}, "", "completionQuantity.*'A'"),
        ({"A": repeated('<standardLoopCharacteristics testBefore="1"/>')}, "", "testBefore.*'A'"),
        ({"A": repeated('<potentialOwner id="o"/>')}, "", "who does these.*'A'"),
        ({"A": instances(2, "maybe")}, "", "not simulated.*isSequential=maybe at A"),
        ({"A": '<task id="A" unheardOf="5"/>'}, "", "not simulated.*unheardOf=5 at A"),
        ({"A": repeated("<unheardOf/>")}, "", "not simulated.*unheardOf at A"),
        ({"end": '<endEvent id="end"><eventDefinitionRef>x</eventDefinitionRef></endEvent>'}, "", "Ref at end"),
        ({"A": subprocess("A", "B end9", end9=thrown("end9"))}, "", "end their whole case.*'end9'"),
    ],
)
def test_what_a_diagram_says_in_vain_is_warned_of(read, caplog, written, beside, warning):
    read(drawn("start A t end", **{"t": timer("t", "PT1H")} | written), beside)
    assert any(re.search(warning, message) for message in caplog.messages), caplog.text
