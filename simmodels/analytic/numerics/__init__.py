"""Grids, transforms and root searches that the methods share."""
