"""Intervals for a mean that rests on outcomes which the runs drew seldom, or not at all."""
