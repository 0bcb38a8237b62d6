"""What the page shows: a module for each of its views."""
