"""bps beside its peers, on the same inputs in one run. docs/performance.md has the method."""
