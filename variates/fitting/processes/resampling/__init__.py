"""The processes that other data might have given: the error that a finite record leaves in a fit.

Whatever depends on its neighbours is resampled with them, in blocks (`block_bootstrap`): counts by
days or stretches (`resampled_counts`), gaps (`resampled_arrivals`), and a series or the rows of a
table (`resampled_values`). Each refit keeps the structure that the fit chose, and searches no more.
"""
