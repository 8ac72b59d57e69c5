"""Data files and event logs, from bytes to a checked sample."""
