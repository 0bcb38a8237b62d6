"""The compiled part of the engine. Begin with `tables.py` and `world.py`, its state, and then `loop.py`."""
