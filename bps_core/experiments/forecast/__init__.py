"""Forecasts from the cases that are now in progress."""
