"""The parts of ``benchmark.py``, one for each kind of measurement."""
