"""The engines for any system, from a queue with patience to a network with pools.

`arrivals` gives each customer its time and three uniforms, from which `draws` makes all else that
is random about it. An engine keeps the customers who are present, and reports their `spells` at
the nodes as they end. `run` drives an engine, and hands the spells to the `tally` or the `log`.

The two engines take the same steps, under the same names: admit, join, choose the next, start,
interrupt, route and move. `simpy_engine` is the one to read first. The compiled one has the steps
that every system takes in `events`, and those of the rarer features in `extras`.
"""
