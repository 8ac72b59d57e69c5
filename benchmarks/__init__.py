"""Our speed beside each peer's, in one run: `python -m benchmarks [TOPIC ...]`.

A topic is a module with a function `comparisons()` that yields `Comparison`s.
"""
