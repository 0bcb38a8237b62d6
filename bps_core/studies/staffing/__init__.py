"""The study `staffing`."""
