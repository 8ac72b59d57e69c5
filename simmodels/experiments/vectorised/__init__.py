"""Monte Carlo studies of functions that take arrays."""

__all__: list[str] = []
