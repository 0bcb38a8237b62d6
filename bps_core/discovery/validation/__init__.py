"""Chooses and tunes a variant's settings on held-out parts of the training log."""
