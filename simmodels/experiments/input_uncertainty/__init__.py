"""Intervals that allow for the uncertainty of fitted inputs."""

__all__: list[str] = []
