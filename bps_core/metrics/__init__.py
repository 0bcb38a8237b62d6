"""Distances between a real and a simulated log."""
