"""Measures distances between a real and a simulated log."""
