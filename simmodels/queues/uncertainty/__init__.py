"""Queues and networks on resampled inputs, for intervals that allow for the error of the data."""
