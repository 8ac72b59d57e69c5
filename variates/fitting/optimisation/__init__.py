"""Objectives, and the searches that minimise them over a structure's parameters."""
