"""XES, against a slow, obvious twin: lxml's tree."""

import math

import pytest
from lxml import etree

from bps_core.base.errors import InputError
from bps_core.base.markup import SAFELY, tag_of
from bps_core.logs.formats import xes
from bps_core.logs.formats.table import Notes
from bps_core.logs.options import ReadOptions
from bps_core.logs.write import write_log

SPECIMEN = """<?xml version="1.0"?>
<!DOCTYPE log [<!-- it's <trace> --><!ELEMENT log ANY>]>
<log xmlns:x="urn:x"><global scope="event"><string key="a" value="default"/></global>
<trace><string key="concept:name" value="1"/><int key="n" value="5" />
<event><string key="a" value="plain"/><date key="b" value="é > 1"/></event>
<!-- <event><string key="a" value="in a comment"/></event> --><?pi <event> ?>
<x:event ><string value='say "hi"' key = 'a'></string><![CDATA[<event>]]>text
<string key="b&amp;" value="&lt;&#233;&#x41;\tb"/><list key="c"><string key="a" value="in"/></list></x:event>
<event><id key="a" value="first"/><id key="a" value=" last "/></event><string key="late" value="yes"/></trace>
<event><string key="a" value="loose"/></event></log>
"""


def scanned(text):
    table = xes.read_xes(text.encode(), ReadOptions(), Notes())
    columns = {key: table.text(key).to_pylist() for key in table.columns if key != "case:concept:name"}
    return [{key: cells[row] for key, cells in columns.items() if cells[row]} for row in range(len(table))]


def from_the_tree(text):
    def attributes(element, prefix=""):
        children = [each for each in element if each.get("key") and each.get("value") is not None]
        found = {prefix + each.get("key"): each.get("value").strip() for each in children}
        return {key: value for key, value in found.items() if value and key != "case:concept:name"}

    root, rows = etree.fromstring(text.encode(), etree.XMLParser(**SAFELY)), []
    for event in root.iter("{*}event"):
        if (parent := event.getparent()) is root:
            rows.append(attributes(event))
        elif tag_of(parent) == "trace":
            rows.append(attributes(event) | attributes(parent, "case:"))
    return rows


def test_every_kind_of_markup():
    rows = scanned(SPECIMEN)
    assert rows == from_the_tree(SPECIMEN)
    assert [row.get("a") for row in rows] == ["plain", 'say "hi"', "last", "loose"]
    assert rows[1]["b&"] == "<éA b"


def test_a_file_cut_off_anywhere_is_refused():
    for end in range(1, len(SPECIMEN.rstrip())):
        with pytest.raises(InputError, match=r"not well-formed|not an XES log"):
            scanned(SPECIMEN[:end])


def test_too_many_different_attributes_are_refused(monkeypatch):
    monkeypatch.setattr(xes, "MOST_KEYS", 2)
    with pytest.raises(InputError, match="over 2 different attributes"):
        scanned(SPECIMEN)


def log_with(*attributes, prologue=""):
    named = '<string key="concept:name" value="A"/><date key="time:timestamp" value="2025-01-06T09:00:00Z"/>'
    traces = (f'<trace><string key="zip" value="1011"/><event>{named}{each}</event></trace>' for each in attributes)
    return f"{prologue}<log>{''.join(traces)}</log>"


@pytest.mark.parametrize(
    ("tags", "values", "expected"),
    [
        ("string id", "12 7", ["12", "7"]),
        ("float float float", "INF -INF 1.5E2", [math.inf, -math.inf, 150]),
        ("int float", "007 +5", [7, 5]),
        ("int int", "12345678901234567 1", ["12345678901234567", "1"]),
        ("int int", "-12345678901234567 -12345678901234568", ["-12345678901234567", "-12345678901234568"]),
        ("boolean boolean boolean", "1 0 true", ["true", "false", "true"]),
        ("string int", "12 7", [12, 7]),
    ],
)
def test_an_attribute_has_its_declared_type_also_after_writing(read, tmp_path, tags, values, expected):
    pairs = zip(tags.split(), values.split(), strict=True)
    log = read(log_with(*(f'<{tag} key="x" value="{value}"/>' for tag, value in pairs))).log
    write_log(log, tmp_path / "again.xes")
    for each in (log, read((tmp_path / "again.xes").read_bytes()).log):
        assert (each["x"].tolist(), each["zip"][0]) == (expected, "1011")


@pytest.mark.parametrize(("beside", "last"), [("", 1990), ('<int key="n" value="1"/>', "1990")])
def test_strings_may_be_amounts_only_in_a_file_that_declares_no_numbers(read, beside, last):
    log = read(log_with(*(f'<string key="x" value="{10 * each}"/>{beside}' for each in range(200)))).log
    assert (log["x"].iloc[-1], log["zip"][0]) == (last, "1011")


def test_only_a_true_declaration_of_an_entity_is_refused(read):
    assert len(read(log_with("<![CDATA[<!ENTITY]]>", prologue='<!-- no <!ENTITY a "A"> here -->')).log) == 1
    for prologue in (
        '<!-- it\'s --><!DOCTYPE log [<!ENTITY a "A">]>',
        '<!DOCTYPE log SYSTEM "<!--" [<!ENTITY a "-->">]>',
    ):
        with pytest.raises(InputError, match="declares XML entities"):
            read(log_with("", prologue=prologue))
