"""Which roster keeps more of ten machines running: three mechanics by day, or two shifts.

Machines that are down cannot fail, so this is no queue with outside arrivals, and it needs a SimPy
model of its own. The model keeps no statistics: a monitor on the mechanics does that.
"""

from functools import partial

import simpy

import simmodels as sm
import variates as v

MACHINES = 10
RUNNING = v.Exponential(mean=40)  # times are in hours
REPAIR = v.Exponential(mean=3)
ROSTERS = {  # both have 24 hours on duty in a day
    "days only": sm.Schedule(servers=[0, 3, 0], starts=[0, 8, 16], period=24),
    "two shifts": sm.Schedule(servers=[0, 2, 1, 0], starts=[0, 6, 14, 22], period=24),
}


def repair_shop(streams, roster):
    """The monitor of the mechanics, after five days of warm-up and sixty more."""
    env = simpy.Environment()
    mechanics = sm.ScheduledResource(env, roster)
    monitor = sm.Monitor(mechanics, warm_up=5 * 24, within=4, every=2, period=24)

    def machine(number):
        running = RUNNING.generator(streams[f"running {number}"])
        repair = REPAIR.generator(streams[f"repair {number}"])
        while True:
            yield env.timeout(running.draw())
            with mechanics.request() as turn:
                yield turn
                yield env.timeout(repair.draw())

    for number in range(MACHINES):
        env.process(machine(number))
    env.run(until=65 * 24)
    return monitor


def model(streams, roster):
    monitor = repair_shop(streams, roster)
    return {"machines_down": monitor.mean_in_system, "mean_wait": monitor.mean_wait}


if __name__ == "__main__":
    print(repair_shop(v.Streams(seed=1), ROSTERS["days only"]))
    scenarios = {name: partial(model, roster=roster) for name, roster in ROSTERS.items()}
    comparison = sm.compare(scenarios, 10, seed=1)
    print(comparison)
