"""The study `short-term`."""
