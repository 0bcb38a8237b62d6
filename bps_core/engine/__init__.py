"""From a model to a log: one discrete-event engine, compiled with Numba."""
