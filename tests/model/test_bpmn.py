import re
from contextlib import suppress
from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bps_core.base.errors import InputError
from bps_core.model.formats.bpmn_read import read_bpmn
from bps_core.model.formats.bpmn_write import bpmn_text
from bps_core.model.model import Resource
from bps_core.model.process import Kind, Node, Process
from tests.builders import in_hours, model, process, run_at, sound_processes
from tests.mutations import mutated

NAMESPACE = "http://www.omg.org/spec/BPMN/20100524/MODEL"
TAGS = {"start": "startEvent", "end": "endEvent", "xor": "exclusiveGateway", "and": "parallelGateway"}
CONDITION = "<conditionExpression>large</conditionExpression>"


def drawn(*paths, **written):
    """The elements of paths such as "start A end". Keywords give the XML of those that are not plain."""
    steps = [step for path in paths for step in pairwise(path.split())]
    names = dict.fromkeys(name for path in paths for name in path.split())
    plain = {name: f'<{TAGS.get(name.rstrip("0123456789"), "task")} id="{name}"/>' for name in names}
    plain |= {f"{a}_{b}": f'<sequenceFlow id="{a}_{b}" sourceRef="{a}" targetRef="{b}"/>' for a, b in steps}
    return "\n".join((plain | written).values())


def document(body, beside=""):
    return f'<definitions xmlns="{NAMESPACE}">{beside}<process id="main">{body}</process></definitions>'


def subprocess(name, *paths, **written):
    return f'<subProcess id="{name}">{drawn(*paths, **written)}</subProcess>'


@pytest.fixture
def read(tmp_path):
    def read_content(content):
        (tmp_path / "model.bpmn").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_bpmn(tmp_path / "model.bpmn")

    return read_content


def behaviours(graph):
    """The distinct cases, as each activity with its starting hour, when nobody waits and all work takes an hour."""
    events = run_at(model(graph, resources=[Resource("R", "R", amount=9)]), range(0, 6000, 100))
    steps = [
        f"{events.activities[code]}{hour % 100:.0f}"
        for code, hour in zip(events.activity, in_hours(events.start), strict=True)
    ]
    return {" ".join(sorted(steps[first:last])) for first, last in pairwise(events.bounds)}


SHORTHANDS = {
    "an implicit split and merge": (drawn("start A B D end", "A C D"), {"A0 B1 C1 D2 D2"}),
    "several starts and ends": (drawn("start1 A C end1", "start2 B end2"), {"A0 C1", "B0"}),
    "no start or end": (drawn("A C", "B"), {"A0 B0 C1"}),
    "a subprocess": (drawn("start A S D end", S=subprocess("S", "start2 B C end2")), {"A0 B1 C2 D3"}),
    "a subprocess whose branches end apart": (
        drawn("start S D end", S=subprocess("S", "start2 and A end2", "and B C end3")),
        {"A0 B0 C1 D2"},
    ),
    "a subprocess with a choice, before a join": (
        drawn("start and1 S and2 D end", "and1 E and2", S=subprocess("S", "start2 xor A end2", "xor B C end3")),
        {"A0 D1 E0", "B0 C1 D2 E0"},
    ),
    "nested subprocesses without events": (
        drawn("start S D end", S=subprocess("S", "T", "A", T=subprocess("T", "B C"))),
        {"A0 B0 C1 D2"},
    ),
    "a collapsed subprocess": (drawn("start S end", S='<subProcess id="S" name="A"/>'), {"A0"}),
    "an event-based gateway": (
        drawn(
            "start race message A end",
            "race B end",
            race='<eventBasedGateway id="race"/>',
            message='<intermediateCatchEvent id="message"><messageEventDefinition/></intermediateCatchEvent>',
            B='<receiveTask id="B"/>',
        ),
        {"A0", "B0"},
    ),
    "link events": (
        drawn(
            "start A go",
            "come B end",
            go='<intermediateThrowEvent id="go"><linkEventDefinition name="on"/></intermediateThrowEvent>',
            come='<intermediateCatchEvent id="come"><linkEventDefinition name="on"/></intermediateCatchEvent>',
        ),
        {"A0 B1"},
    ),
    "a condition and a default on a task's exits": (
        drawn(
            "start A B end",
            "A C end",
            A='<task id="A" default="A_C"/>',
            A_B=f'<sequenceFlow id="A_B" sourceRef="A" targetRef="B">{CONDITION}</sequenceFlow>',
        ),
        {"A0 B1", "A0 C1"},
    ),
}


@pytest.mark.parametrize("kind", SHORTHANDS)
def test_shorthands_behave_as_bpmn_says(read, kind):
    body, expected = SHORTHANDS[kind]
    assert behaviours(read(document(body))) == expected


def test_a_process_that_is_called_twice(read):
    calls = {name: f'<callActivity id="{name}" calledElement="tns:check"/>' for name in "XY"}
    called = f'<process id="check">{drawn("start A B C end")}</process>'
    assert behaviours(read(document(drawn("start X Y end", **calls), called))) == {"A0 A3 B1 B4 C2 C5"}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "iso-8859-1"])
def test_what_editors_add_is_ignored(read, caplog, encoding):
    body = drawn(
        "start A B end",
        A='<userTask id="A" name="Antrag&#13;&#10;prüfen "><dataInputAssociation id="in"/></userTask>',
        B='<serviceTask id="B"><extensionElements><x:task xmlns:x="urn:x" id="no"/></extensionElements></serviceTask>',
        rest='<laneSet><lane id="lane"><flowNodeRef>A</flowNodeRef></lane></laneSet><!-- note --><dataObject id="d"/>'
        '<textAnnotation id="t"><text>Hi</text></textAnnotation><association id="a" sourceRef="t" targetRef="A"/>',
    )
    text = document(body, '<process id="empty"><laneSet/></process>')
    prefixed = text.replace("<", "<s:").replace("<s:/", "</s:").replace("<s:!", "<!").replace("s:x:", "x:")
    text = f'<?xml version="1.0" encoding="{encoding.removesuffix("-sig")}"?>' + prefixed.replace("xmlns=", "xmlns:s=")
    assert behaviours(read(text.encode(encoding))) == {"Antrag prüfen0 B1"}
    assert not caplog.text


def test_what_is_simplified_is_warned_of(read, caplog):
    customer = '<collaboration><participant name="Customer" processRef="other"/></collaboration>'
    body = drawn("start A B end1", "Stray")
    graph = read(document(body, f'{customer}<process id="other">{drawn("start9 Order end9")}</process>'))
    assert behaviours(graph) == {"A0 B1"}
    for warning in ("Left out (1): 'Customer'", "never run (1): 'Stray'"):
        assert warning in caplog.text


def nested(levels):
    return (
        subprocess(f"S{levels}", f"S{levels - 1}", **{f"S{levels - 1}": nested(levels - 1)}) if levels else drawn("S0")
    )


def doubling(levels):
    def calls(level):
        return "".join(f'<callActivity id="{name}" calledElement="p{level}"/>' for name in "AB")

    return document(calls(0), "".join(f'<process id="p{n}">{calls(n + 1)}</process>' for n in range(levels)))


@pytest.mark.parametrize(
    ("extra", "complaint"),
    [
        ('<boundaryEvent id="b" name="Too late" attachedToRef="A"/>', "boundaryEvent 'Too late' in line 6 cannot be"),
        ('<complexGateway id="vote"/>', "complexGateway 'vote' in line 6 cannot be simulated. Use"),
        ('<boundaryEvent id="b"><timerEventDefinition/></boundaryEvent>', "'b' in line 6 is attached to no activity"),
        ('<subProcess id="E" triggeredByEvent="true"/>', r"subProcess 'E' in line 6 \(event"),
        ('<adHocSubProcess id="H"><task id="B"/></adHocSubProcess>', "adHocSubProcess 'H'"),
        ('<callActivity id="again" calledElement="main"/>', "process 'main' in line 1 calls itself"),
        ('<sequenceFlow id="f" sourceRef="A"/>', "sequenceFlow 'f' in line 6 has a loose end"),
        ('<task id="A"/>', "has no id of its own"),
        ("<task>", "not well-formed XML"),
        (nested(40), "over 32 levels deep"),
    ],
    ids=range(10),
)
def test_what_cannot_be_simulated_is_refused_by_name(read, extra, complaint):
    with pytest.raises(InputError, match=f"model.bpmn: .*{complaint}"):
        read(document(drawn("start A end", extra=extra)))


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        (doubling(30), "over 100,000 elements"),
        ('<!DOCTYPE d [<!ENTITY a "A">]>' + document('<task id="&a;"/>'), "declares XML entities"),
        ("<pnml><net/></pnml>", "holds no BPMN process with a task"),
    ],
    ids=range(3),
)
def test_other_documents_are_refused(read, content, complaint):
    with pytest.raises(InputError, match=complaint):
        read(content)


@given(graph=sound_processes())
def test_a_written_process_reads_back(graph, tmp_path_factory):
    path = tmp_path_factory.getbasetemp() / "written.bpmn"
    path.write_text(bpmn_text(graph))
    assert read_bpmn(path) == graph


def test_any_name_can_be_written(read):
    graph = process("start A end")
    graph = Process(graph.nodes | {"A": Node("A", Kind.TASK, '<a&\0">')}, graph.flows)
    assert read(bpmn_text(graph)).activities == ['<a& ">']


@settings(max_examples=300)
@given(data=st.data())
def test_a_mutated_diagram_runs_or_gives_a_clean_error(data, tmp_path_factory):
    body, _ = data.draw(st.sampled_from(list(SHORTHANDS.values())))
    ids = st.sampled_from(sorted(set(re.findall(r' id=("\w+")', body))))
    rewired = body.replace(f"Ref={data.draw(ids)}", f"Ref={data.draw(ids)}", 1)
    path = tmp_path_factory.getbasetemp() / "mutated.bpmn"
    path.write_bytes(data.draw(st.just(document(rewired).encode()) | mutated(document(body).encode())))
    with suppress(InputError):
        events = run_at(model(read_bpmn(path)), [0, 1])
        assert (events.start <= events.end).all()
