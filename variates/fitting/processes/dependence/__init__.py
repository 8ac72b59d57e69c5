"""Fitting series and joint inputs: the marginals first, and then the ranks."""
