"""A slow, obvious twin of the engine: objects, lists and scans, working on the model itself and not on its tables.

It shares the engine's numbering, its hash and its draws from one distribution, so that both meet the same luck.
It leaves out time zones, phases and resuming, which have tests of their own.
"""
