"""Reads a file into a `Table`, gives its columns their roles, and turns its rows into events."""
