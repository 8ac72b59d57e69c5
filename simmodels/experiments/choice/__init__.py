"""Choosing among scenarios: `compare` estimates their differences, and `select` finds the best."""
