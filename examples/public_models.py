"""Five public SimPy models, each declared as a `Network`. The parameters are their authors'.

Run it with `python examples/public_models.py`.
"""

import math

import numpy as np

import simmodels as sm
import variates as v


def after(mean: float) -> v.Distribution:
    return v.Exponential(mean=mean)


def about(mean: float, sd: float) -> v.Distribution:
    return v.Lognormal(mean=mean, sd=sd)


# SimPy's machine shop: ten machines, and a repairer who drops other jobs for them.
MACHINE_SHOP = sm.Network(
    nodes={
        "running": sm.Node(service=after(300), servers=math.inf, initial={"machine": 10}),
        "repairer": sm.Node(service=30, preemption="resume", initial={"job": 1}),
    },
    classes={
        "machine": sm.CustomerClass(
            routing={"running": {"repairer": 1}, "repairer": {"running": 1}}
        ),
        "job": sm.CustomerClass(routing={"repairer": {"repairer": 1}}, priority=1),
    },
    until=4 * 7 * 24 * 60,
)

# Real Python's cinema: three wait at the start, and far more come than can be served.
CINEMA = sm.Network(
    nodes={
        "cashier": sm.Node(service=v.DiscreteUniform(low=1, high=3), initial=3),
        "usher": sm.Node(service=3 / 60),
        "food": sm.Node(service=v.DiscreteUniform(low=1, high=5)),
    },
    arrivals={"cashier": 0.2},
    routing={"cashier": {"usher": 1}, "usher": {"food": 0.5}},
    until=90,
)

# Airport security, from Georgia Tech's ISYE 6501: a check, and then the shortest of three lines.
SCANNERS = "left", "middle", "right"
AIRPORT = sm.Network(
    nodes={"check": sm.Node(service=after(0.75), servers=3)}
    | dict.fromkeys(SCANNERS, sm.Node(service=v.Uniform(low=0.5, high=1))),
    arrivals={"check": after(1 / 5)},
    routing={"check": {sm.Shortest(*SCANNERS): 1}},
    until=1000,
)


# The stroke pathway of Monks and others (2016), as pydesrap_stroke has it: how many beds are used.
def patients(gaps: dict[str, float], acute: v.Distribution, rehab: v.Distribution, on: float):
    arrival = {unit: after(gap) for unit, gap in gaps.items()}
    stays = {"acute": acute, "rehab": rehab}
    return sm.CustomerClass(arrival=arrival, service=stays, routing={"acute": {"rehab": on}})


STROKE_REHAB = v.Mixture([about(30.3, 23.1), about(28.4, 27.2)], [0.4, 0.6])
STROKE_HOME = v.Mixture([about(4.6, 4.8), about(7, 8.7)], [0.13, 0.63])
STROKE = sm.Network(
    nodes=dict.fromkeys(["acute", "rehab"], sm.Node(servers=math.inf)),
    classes={
        "stroke": patients({"acute": 1.2 / 0.24, "rehab": 21.8}, about(7.4, 8.61), STROKE_REHAB, 1),
        "stroke, home": patients({"acute": 1.2 / 0.76}, STROKE_HOME, STROKE_REHAB, 0),
        "tia": patients({"acute": 9.3}, about(1.8, 2.3), about(18.7, 23.5), 0.01),
        "neuro": patients({"acute": 3.6, "rehab": 31.7}, about(4, 5), about(27.6, 28.4), 0.11),
        "other": patients({"acute": 3.2, "rehab": 28.6}, about(3.8, 5.2), about(16.1, 14.1), 0.05),
    },
    until=8 * 365,
)

# Nelson's treatment centre (2013), as treat-sim has it. These are the arrivals of 30 days, by hour.
COUNTS = [71, 84, 265, 313, 444, 788, 942, 542, 494, 361, 348, 866, 541, 345, 159, 122, 66, 63]
DAY = v.PoissonProcess(rates=np.divide(COUNTS, 30 * 60), starts=60 * np.arange(18), period=18 * 60)
TIMES = {"triage": after(3), "register": about(5, 2**0.5), "trauma": after(90)}
TIMES |= {"examine": v.Normal(mean=16, sd=3**0.5).truncate(low=0.5)}
TIMES |= {"treat": about(13.3, 2**0.5), "cubicle": about(30, 2)}
SERVERS = {"examine": 3, "trauma": 2}
ROUTES = {"triage": {"register": 0.88, "trauma": 0.12}, "register": {"examine": 1}}
ROUTES |= {"examine": {"treat": 0.6}, "trauma": {"cubicle": 1}}
NODES = {name: sm.Node(service=time, servers=SERVERS.get(name, 1)) for name, time in TIMES.items()}
TREATMENT_CENTRE = sm.Network(nodes=NODES, arrivals={"triage": DAY}, routing=ROUTES, until=19 * 60)

if __name__ == "__main__":
    options = {"replications": 200, "seed": 1, "engine": "fast", "unfinished": "drop"}
    print("machines running", MACHINE_SHOP.simulate(**options)["running.mean_in_system"])
    print("time at the cinema", CINEMA.simulate(**options).mean_sojourn)
    print("time in security", AIRPORT.simulate(**options).mean_sojourn)
    print("acute beds", STROKE.simulate(warm_up=3 * 365, **options)["acute.mean_in_system"])
    print("wait for treatment", TREATMENT_CENTRE.simulate(**options)["treat.mean_wait"])
