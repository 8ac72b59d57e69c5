"""A user's SimPy script as a model: its settings, its draws and its resources.

Start with `script.py`, and then `run.py`, which puts the other modules to work for one run.
"""

from simmodels.scripts.script import Script

__all__ = ["Script"]
