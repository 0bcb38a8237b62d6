"""Made-up offices in SimPy, whose true answer to a change is known. They share no code with bps."""
