"""The study `chunks`."""
