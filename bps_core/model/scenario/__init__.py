"""Scenarios: changes to a model, each for good or within a window of time."""
