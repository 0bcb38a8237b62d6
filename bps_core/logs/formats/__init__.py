"""The files that logs come in."""
