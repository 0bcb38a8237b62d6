"""Simulate a model with a discrete-event engine that is compiled with Numba."""
