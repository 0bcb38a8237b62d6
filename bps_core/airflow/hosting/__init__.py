"""Starts Airflow for `bps run` and `bps up`, or finds one that is running."""
