"""The studies `compare` and `calendars`."""
