"""Define a simulation model, its files, and the scenarios that change it."""
