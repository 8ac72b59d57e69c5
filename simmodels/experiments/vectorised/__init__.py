"""Monte Carlo studies of functions that take arrays."""
