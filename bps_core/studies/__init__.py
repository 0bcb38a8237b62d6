"""Protocols and tuning, and the steps of each study as plain functions that Airflow's tasks call."""
