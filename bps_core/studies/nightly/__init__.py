"""The study `nightly`."""
