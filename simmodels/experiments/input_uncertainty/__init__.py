"""Intervals that allow for the uncertainty of fitted inputs."""
