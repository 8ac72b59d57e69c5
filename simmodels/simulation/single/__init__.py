"""The engines for the G/G/c queue, in which each customer's wait follows from those before it."""
