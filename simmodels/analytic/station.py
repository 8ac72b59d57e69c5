"""Where users' copies of `simpy_queue.py` look for `Station`. Our own code uses `systems`."""

from simmodels.systems.station import Station

__all__ = ["Station"]
