"""From a log to a model, one concern a module."""
