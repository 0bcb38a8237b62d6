"""Runs a model as users ask for it: on a workload, as a process map, or onwards from the open cases."""
