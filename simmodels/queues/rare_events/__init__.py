"""Chances too small for plain simulation."""
