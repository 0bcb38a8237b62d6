"""A model as it is and under scenarios, on common random numbers."""
