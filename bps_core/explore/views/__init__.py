"""Draws the page, with a module for each of its views."""
