"""A part for `--variant trimmed_durations.py`: the recorded durations, without the longest of each activity."""

BASE = "naive-crisp"
SETTINGS = {"kept": (0.5, 1.0), "by_resource": [False, True]}


def durations(train, *, seed, kept, by_resource):
    """Leave out the events that probably ran over a night, since a sample should hold working time alone."""
    ended = train.assign(seconds=(train["end_time"] - train["start_time"]).dt.total_seconds()).dropna(subset="seconds")
    sample = ended[ended["seconds"] <= ended.groupby("activity")["seconds"].transform("quantile", kept)]
    return sample[["activity", "seconds", *["resource"] * by_resource]]
