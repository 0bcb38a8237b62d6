"""Continues the open cases of a log, and totals what follows in the coming periods."""
