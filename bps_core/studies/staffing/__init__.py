"""The study `staffing`."""

PLAN, SCENARIO = "plan.yaml", "scenario.yaml"  # the artifacts that the command fetches
