"""Where replications run, and the audit of the random numbers that they draw."""
