"""The papers' studies still give the figures that the manual publishes, and those of the papers where they agree."""

from pathlib import Path

import pytest

from bps_core.datasets import published

METHODS = Path(__file__).parents[2] / "docs/methods"
LOGS, VARIANTS = ["acr", "loan-b-8", "loan-u-8"], ["naive-crisp", "crisp", "probabilistic"]


def table_below(page, title):
    """Return the figures of the table below a title, by log and column."""
    lines = (METHODS / page).read_text().partition(f"{title}\n\n")[2].partition("\n\n")[0].splitlines()
    header, _, *rows = ([cell.strip(" `") for cell in line.strip("|").split("|")] for line in lines)
    return {row[0]: dict(zip(header, row, strict=True)) for row in rows}


def test_the_calendars_papers_variants_keep_their_red(data, bps_process):
    options = [
        part
        for flag, names in (("--dataset", LOGS), ("--variant", VARIANTS))
        for name in names
        for part in (flag, name)
    ]
    result = bps_process("run", "calendars", *options, "--json").json
    manual, paper = table_below("calendars.md", "RED, in hours:"), published()["calendars"]
    rows = [row for row in result["rows"] if row["variant"] in VARIANTS]
    assert len(rows) == 9
    for row in rows:
        log, variant = row["dataset"], row["variant"]
        assert row["red"] == pytest.approx(float(manual[log][variant]), rel=0.05, abs=row["red_half_width"]), (
            log,
            variant,
        )
        if variant == "naive-crisp" and log != "acr":  # it has nothing to tune
            assert row["red"] == pytest.approx(paper[log][variant]["red"], rel=0.05)
    assert result["claims"][-1]["verdict"] == "holds"  # probabilistic calendars keep all resources


def test_the_short_term_study_keeps_its_r_ctd(data, bps_process):
    result = bps_process("run", "short-term", "--dataset", "bpic12", "--variant", "authors", "--json").json
    manual = table_below("short-term.md", "R-CTD, in hours:")["bpic12"]
    ours = {row["method"]: row["rctd"] for row in result["rows"]}
    for method in ("warm-up", "subtract", "condition"):
        assert ours[method] == pytest.approx(float(manual[method]), rel=0.05)
    assert (ours["warm-up"], ours["subtract"]) == pytest.approx((161.4, 113.4), rel=0.1)  # the paper's Table IV
    assert [row["ocd"] for row in result["rows"] if row["method"] in ("subtract", "condition")] == [0, 0]
    assert all(claim.keys() == {"claim", "paper", "ours", "verdict"} for claim in result["claims"])
