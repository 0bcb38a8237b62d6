"""The commands and the Python API share their limits, and count in good English."""

import pytest

import bps_core
from tests.builders import log, model

LINE = model("start A end")


@pytest.mark.parametrize(
    ("function", "given", "command", "message"),
    [
        (
            "what_if",
            {"runs": 10**9},
            "run what-if --model m --scenario s --runs 1000000000",
            "runs: .* at most 100,000",
        ),
        ("what_if", {"warm_up": "9999w"}, "run what-if --model m --scenario s --warm-up 9999w", "50 years"),
        ("forecast", {"horizon": "100000w"}, "forecast m log --out o --horizon 100000w", "horizon: .* 50 years"),
    ],
)
def test_too_much_is_refused_in_the_same_words(bps, function, given, command, message):
    with pytest.raises(bps_core.InputError, match=message) as raised:
        getattr(bps_core, function)(LINE, [] if function == "what_if" else log((1, "A", "R", 0, None)), **given)
    assert str(raised.value).partition(": ")[2] in bps(*command.split(), expect=2).stderr


def test_one_of_a_thing_is_singular(bps, tmp_path):
    bps_core.save_model(LINE, tmp_path)
    said = bps("simulate", tmp_path, "--cases", 1, "--out", tmp_path / "log.csv").stdout
    asked = ["--at", bps_core.read_log(tmp_path / "log.csv")["start_time"][0].isoformat(), "--runs", 1]
    said += bps("forecast", tmp_path, tmp_path / "log.csv", *asked, "--out", tmp_path / "next.csv").stdout
    assert "1 event of 1 case to" in said and "the 1 case that" in said and "Of the 1 open case," in said
    assert repr(LINE) == "<Model of 1 activity and 1 resource>"
