"""Run the event loop in compiled code. Read `tables.py` and `world.py`, its data, first, and then `loop.py`."""
