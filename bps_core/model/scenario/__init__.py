"""Read scenarios, which change a model for good or within a window of time."""
