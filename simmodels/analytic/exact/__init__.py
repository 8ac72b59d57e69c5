"""Methods whose only error is numerical."""
