"""The study `what-if`."""
