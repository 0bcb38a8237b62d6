# /// script
# requires-python = "==3.11.*"
# dependencies = ["prosit-pm==1.0.4", "typing_extensions", "pandas<3"]
# ///
"""Runs ProSiT (Vinci et al.) as its manual sets it up: default settings, on the inductive miner's Petri net.

It cannot allow for open cases, so it learns from the finished ones. It takes no arrivals, and always makes its own.
"""

import signal
from collections.abc import Iterator
from typing import Any

import pandas as pd

_NAMES = {
    "case_id": "case:concept:name",
    "activity": "concept:name",
    "resource": "org:resource",
    "start_time": "start:timestamp",
    "end_time": "time:timestamp",
}
# Its trees fail on a transition that is very rare, and it can learn a loop that no case leaves. It then gets a filtered
# net, then no attributes, and last its mode without trees. Each attempt is a threshold of noise and those two switches.
_ATTEMPTS = [(0.0, True, True), (0.2, True, True), (0.2, False, True), (0.2, False, False), (0.5, False, False)]
_MOST_VALUES = 30  # of a text; each becomes a feature of every tree
_TRIAL_CASES = 200
# Its simulator has no limit on steps. A run gets so much CPU time, which is about twenty times what it needs.
_SECONDS, _SECONDS_AN_EVENT = 5.0, 0.005


class Fitted:
    """Runs the first of ProSiT's models that can be learnt and whose runs end."""

    def __init__(self, train: pd.DataFrame) -> None:
        finished = train[~train["open"]].drop(columns="open").fillna({"resource": "nobody"}).astype({"case_id": str})
        self._events_a_case = len(finished) / finished["case_id"].nunique()
        self._engines = _engines(finished)
        self._engine = next(self._engines, None)

    def run(self, cases: int, start: pd.Timestamp) -> pd.DataFrame:
        signal.signal(signal.SIGVTALRM, _give_up)
        while self._engine is not None:
            try:
                signal.setitimer(signal.ITIMER_VIRTUAL, _SECONDS + _SECONDS_AN_EVENT * self._events_a_case * cases)
                return self._engine.apply(n_traces=cases, t_start=start.tz_convert("UTC").to_pydatetime())
            except (TimeoutError, OverflowError):  # an endless case may also run past the year 9999
                signal.setitimer(signal.ITIMER_VIRTUAL, 0)
                print("A run did not end, so the next attempt takes over.")
                self._engine = next(self._engines, None)
            finally:
                signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        raise RuntimeError("each of ProSiT's models fails to be learnt, or has a loop that its cases never leave")


def fit(train: pd.DataFrame, *, seed: int) -> Fitted:
    fitted = Fitted(train)
    fitted.run(_TRIAL_CASES, train["start_time"].max())
    return fitted


def simulate(
    fitted: Fitted, *, start: pd.Timestamp, cases: int, arrivals: pd.DataFrame | None, seed: int
) -> pd.DataFrame:
    """Simulate a few more cases than needed and keep the first, since one that skips every activity has no row."""
    log = fitted.run(cases + cases // 10 + 5, start).rename(columns={theirs: ours for ours, theirs in _NAMES.items()})
    number = log["case_id"].str.removeprefix("case_").astype(int)
    return log[number.isin(sorted(number.unique())[:cases])]


def _engines(finished: pd.DataFrame) -> Iterator[Any]:
    import pm4py
    from prosit import SimulatorEngine, SimulatorParameters

    times = {name: finished[name].dt.tz_convert("UTC") for name in ("start_time", "end_time")}
    bare, attributes = finished[list(_NAMES)].assign(**times).rename(columns=_NAMES), _case_attributes(finished)
    attempts = ((noise, told and bool(attributes), trees) for noise, told, trees in _ATTEMPTS)
    for noise, with_attributes, with_trees in dict.fromkeys(attempts):
        log = pm4py.convert_to_event_log(bare.assign(**attributes) if with_attributes else bare)
        parameters = SimulatorParameters(*pm4py.discover_petri_net_inductive(log, noise_threshold=noise))
        try:
            parameters.discover_from_eventlog(log, verbose=False, **{} if with_trees else {"max_depth_tree": 0})
        except ValueError as error:
            print(f"Learning failed, so the next attempt takes over: {error}")
        else:
            yield SimulatorEngine(parameters)


def _case_attributes(log: pd.DataFrame) -> dict[str, pd.Series]:
    """Return each column's value at its case's arrival, if that varies and is a number or one of a few texts."""
    firsts, found = log.drop_duplicates("case_id").set_index("case_id"), dict[str, pd.Series]()
    for name in log.columns.drop(list(_NAMES)):
        values, is_number = firsts[name], pd.api.types.is_numeric_dtype(firsts[name])
        if values.nunique() > 1 and (is_number or values.nunique() <= _MOST_VALUES):
            found[f"attribute_{len(found)}"] = log["case_id"].map(
                values.fillna(values.median() if is_number else "none")
            )
    return found


def _give_up(*_: object) -> None:
    raise TimeoutError
