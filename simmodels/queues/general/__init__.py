"""Simulating and validating the general model: any network, and any queue that is not G/G/c.

`engine_choice` sends a system here or to the plain queue's code. A `network_model` makes one run,
`pooling` turns the totals of many into estimates, and `network_verdicts` sets theory beside them.
"""
