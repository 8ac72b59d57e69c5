"""Martingale controls: each draw less its mean, weighed by the state in which it was made.

A queue or a network adds up its own. For any other model `weights` finds them from the run's trace.
`regression` turns them into a correction.
"""
