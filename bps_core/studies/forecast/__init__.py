"""Forecasts the coming periods from the open cases: the study `forecast`."""
