"""The study `forecast`."""
