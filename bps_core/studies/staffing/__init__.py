"""Searches for the cheapest team that meets a goal: the study `staffing`."""

PLAN, SCENARIO = "plan.yaml", "scenario.yaml"  # the artifacts that the command fetches
