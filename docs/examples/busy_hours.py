"""A part for `--variant busy_hours.py`: each resource works in the hours of the week in which it is often busy."""

BASE = "probabilistic"
SETTINGS = {"threshold": (0.0, 0.5)}


def calendars(train, *, seed, threshold):
    """Open each hour that has at least `threshold` times as many starts as the resource's busiest hour."""
    starts = train.assign(weekday=train["start_time"].dt.day_of_week, start=train["start_time"].dt.hour)
    hours = starts.value_counts(["resource", "weekday", "start"]).reset_index()
    busy = hours[hours["count"] >= threshold * hours.groupby("resource")["count"].transform("max")]
    return busy.assign(end=busy["start"] + 1, probability=1.0)
