"""Fitting arrival processes to ordered data."""
