"""The G/G/c queue in SimPy. Copy it as the start of a model of your own.

Each source of randomness has a named stream, and a customer draws its service time on arrival.
So customer number i gets the same uniforms in every scenario, which is what common random numbers
and antithetic pairs rest on. The gaps may come from a distribution or from an arrival process.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import simpy
from simpy.events import ProcessGenerator

import variates as v

if TYPE_CHECKING:
    import simmodels as sm


def run(
    queue: sm.Queue,
    streams: v.Streams,
    customers: int,
    record: Callable[[float, float, float], None],
) -> None:
    """Start empty, and call `record(gap, service, wait)` as each customer reaches a server."""
    gaps = queue.arrival.generator(streams["arrival"])
    if queue.service is None:  # each arrival brings its size
        services = queue.arrival.size_generator(streams["arrival"])
    else:
        services = queue.service.generator(streams["service"])
    env = simpy.Environment()
    line = simpy.Store(env)

    def source() -> ProcessGenerator:
        for _ in range(customers):
            gap = gaps.draw()
            yield env.timeout(gap)
            line.put((env.now, gap, services.draw()))

    def server() -> ProcessGenerator:
        while True:
            arrived, gap, service = yield line.get()
            record(gap, service, env.now - arrived)
            yield env.timeout(service)

    env.process(source())
    for _ in range(queue.servers):
        env.process(server())
    env.run()
