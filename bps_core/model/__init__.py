"""What a simulation model is, and its files."""
