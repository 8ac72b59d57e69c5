"""The papers' tables and the project's claims, recomputed: `python -m validation [TOPIC ...]`.

A topic is a module with a function `tables()` that yields `Table`s.
"""
