"""Finds the methods that others write, each in one file, and runs them in processes of their own."""
