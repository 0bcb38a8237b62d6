"""Pairing start and complete rows into activity instances."""

import pandas as pd


def pair_transitions(rows: pd.DataFrame, transition: pd.Series) -> pd.DataFrame:
    """The n-th start of an activity in a case belongs to its n-th completion."""
    rows = rows.assign(transition=transition.str.lower()).sort_values("end_time", kind="stable")
    rows["instance"] = rows.groupby(["case_id", "activity", "transition"]).cumcount()
    keys = ["case_id", "activity", "instance"]
    starts = rows.loc[rows["transition"] == "start", [*keys, "end_time"]]
    completions = rows[rows["transition"] == "complete"].drop(columns="start_time").sort_index()
    paired = completions.merge(starts.rename(columns={"end_time": "start_time"}), on=keys, how="left")
    paired["start_time"] = paired["start_time"].fillna(paired["end_time"])
    return paired.set_axis(completions.index)
