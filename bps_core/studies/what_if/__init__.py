"""Compares scenarios with a model as it is: the study `what-if`."""
