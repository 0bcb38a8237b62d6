"""Reads, writes, splits and enriches event logs."""
