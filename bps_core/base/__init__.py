"""Provides what knows nothing of processes: time, text, files, errors and compilation."""
