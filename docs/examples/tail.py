"""A distance for `--metric tail.py`: how far off the slow cases are."""


def distance(real, simulated):
    """Return the hours between the 90th percentiles of the real and the simulated cycle times."""
    return abs(slow_hours(real) - slow_hours(simulated))


def slow_hours(log):
    cases = log.groupby("case_id")
    return (cases["end_time"].max() - cases["start_time"].min()).quantile(0.9).total_seconds() / 3600
