"""The engines of the G/G/c queue refuse a station with any other field."""

import variates as v
from simmodels.simulation.engines import ENGINES, Engine, Sink
from simmodels.systems.station import Station


class _PlainEngine(Engine):
    def follow(self, queue: Station, streams: v.Streams, customers: int, sink: Sink) -> None:
        if not queue.is_plain:
            raise v.InputError("patience, capacity, schedules and classes cannot be simulated")
        super().follow(queue, streams, customers, sink)


ENGINES.update({name: _PlainEngine(e.run, e.restarts_clock) for name, e in ENGINES.items()})
