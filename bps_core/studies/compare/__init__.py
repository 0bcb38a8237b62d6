"""Holds the study `compare`. Its steps also serve `benchmark`, `calendars` and `nightly`."""
