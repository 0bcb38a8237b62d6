from pathlib import Path

import numpy as np
import pytest

from bps_core.base.clock import HOUR
from bps_core.base.errors import InputError
from bps_core.choices import SHORT_TERM_DATASETS
from bps_core.datasets import SAMPLE
from bps_core.engine.simulator import Simulator
from bps_core.logs.split import split_cases
from bps_core.model.distribution import Distribution, fixed
from bps_core.studies.short_term import scoring
from bps_core.studies.short_term.cuts import Backtest, by_interval
from bps_core.studies.short_term.own_log import rolling_cuts
from bps_core.studies.short_term.request import ShortTermRequest
from bps_core.studies.short_term.steps import training_and_cuts
from tests.builders import MONDAY, events, model, process


def test_each_cases_error_tells_cases_apart_where_r_ctd_does_not():
    """Each case is given the other's time to go."""
    graph = process("start xor1 A timer1 Last end", "xor1 B timer2 Last")
    swapped = model(
        graph, fixed(0), gap=fixed(1e5 * HOUR), timers={"timer1": fixed(9 * HOUR), "timer2": fixed(3 * HOUR)}
    )
    log = events((1, "A", "R", 0, 0), (1, "Last", "R", 3, 3), (2, "B", "R", 0, 0), (2, "Last", "R", 9, 9))
    found = scoring.score_model(swapped, [Backtest(log, MONDAY + HOUR, HOUR)], 0, 2, ["condition"])["condition"]
    scores = scoring.over_cuts(found)
    assert (scores["rctd"], scores["mae"], scores["coverage"]) == (0, 6, 0)


def test_history_by_age_takes_the_median_of_the_cases_that_lasted_longer():
    train = events(*((hours, "A", "R", 0, hours) for hours in (1, 2, 10, 20, 30)))
    test = events((1, "A", "R", 100, 117), (2, "A", "R", 90, 150))
    scores = scoring.over_cuts(
        scoring.score_history(train.finish - train.arrival, [Backtest(test, MONDAY + 105 * HOUR, HOUR)], 0, 2)
    )
    assert (scores["mae"], scores["coverage"]) == (pytest.approx((abs(20 - 17) + abs(30 - 60)) / 2), 0.5)


def test_the_true_model_and_the_trees_come_near_the_least_possible_error_and_history_does_not():
    """The first activity tells the wait, up to 10 hours either way. The median then errs by 5 hours at most."""
    waits = {f"timer{n}": Distribution("uniform", (low * HOUR, (low + 20) * HOUR)) for n, low in ((1, 40), (2, 100))}
    true = model(process("start xor1 A timer1 Last end", "xor1 B timer2 Last"), fixed(0), timers=waits)
    train, test = split_cases(Simulator(true).run_cases(2000, MONDAY, 0).events, 0.5)
    cuts = by_interval(test, ShortTermRequest())[::3]
    ours, trees, history = map(
        scoring.over_cuts,
        (
            scoring.score_model(true, cuts, 0, 5, ["condition"])["condition"],
            scoring.score_trees(train, cuts, 0),
            scoring.score_history(train.finish - train.arrival, cuts, 0, 2),
        ),
    )
    assert (ours["mae"], trees["mae"]) == pytest.approx((5, 5), rel=0.2)
    assert history["mae"] > 15
    assert ours["coverage"] == pytest.approx(0.8, abs=0.07)


def test_each_cut_has_an_export_with_nothing_later_even_if_all_is_done_by_night():
    log = events(*((day, "A", "R", 24 * day + 9, 24 * day + 11) for day in range(20)))
    found = rolling_cuts(log, ShortTermRequest())
    assert [(cut.at - MONDAY) / HOUR for _, cut in found] == [24 * day + 10 for day in (8, 10, 12)]
    assert all(np.nanmax(export.events.end) < cut.at and cut.ongoing.cases == 1 for export, cut in found)


def test_a_log_of_instants_has_nothing_to_forecast():
    with pytest.raises(InputError, match="nothing to forecast"):
        rolling_cuts(events(*((case, "A", "R", case, case) for case in range(20))), ShortTermRequest())


@pytest.mark.parametrize("name", SHORT_TERM_DATASETS[:6])
def test_no_synthetic_cut_is_trained_on_its_own_future(data, name):
    train, cuts = training_and_cuts(data / "short-term" / name, ShortTermRequest())
    assert len(cuts) == 3
    assert train.finish.max() < min(cut.at for cut in cuts)


def test_a_user_can_backtest_on_their_own_log(bps_process):
    result = bps_process("run", "short-term", "--log", SAMPLE, "--iterations", 1, "--runs", 2, "--json").json
    rows = {row["variant"]: row for row in result["rows"]}
    assert list(rows) == ["history", "trees", "recent", "contextual"]
    assert len({row["cases"] for row in rows.values()}) == 1
    assert len({row["mae"] for row in rows.values()}) == 4
    assert all(
        0 < rows["contextual"][f"{total}_error"] < 2 * rows["contextual"][f"{total}_yardstick_error"]
        for total in ("arrivals", "finished", "open")
    )
    assert result["verdicts"][0].startswith("On sample, contextual / condition has a mean error of")
    assert result["verdicts"][0] in Path(result["report"]).read_text()


@pytest.mark.parametrize("options", [["--log", SAMPLE, "--dataset", "bpic12"], ["--timezone", "UTC"]])
def test_options_that_would_be_ignored_are_refused(bps, options):
    assert "a log of your own" in bps("run", "short-term", *options, expect=2).stderr
