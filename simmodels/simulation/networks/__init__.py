"""The general model: classes, patience, capacity, schedules and routes, on either engine.

`itineraries` draws all that is random about each customer. An engine then fills in when each of its
`visits` took place, and `network_tally` adds them up. `network_run` drives the three in blocks.
"""
