"""The systems that are checked against Ciw: each feature alone, and all of them together."""

import math
from typing import Any

import simmodels as sm
import variates as v


def _mean(mean: float) -> v.Distribution:
    return v.Exponential(mean=mean)


def _desk(arrival: v.Distribution | v.ArrivalProcess, **node: Any) -> sm.Network:
    return sm.Network(nodes={"desk": sm.Node(**node)}, arrivals={"desk": arrival})


_GAMMA = v.Gamma(shape=2, scale=1.2)
# Each break outlasts any service, so that Ciw's change of the whole crew is ours too.
_BREAKS = sm.Schedule(servers=[3, 0, 5, 0], starts=[0, 20, 24, 46], period=50)
_SHIFTS = sm.Schedule(servers=[2, 5, 3, 0], starts=[0, 15, 35, 47], period=50)
_RUSH = v.PoissonProcess(rates=[0.5, 1.6, 0.7], starts=[0, 12, 30], period=50)

FEEDBACK = sm.Network(
    nodes={
        "intake": sm.Node(service=_mean(1.3), servers=2, patience=_mean(8)),
        "repair": sm.Node(service=_mean(3), servers=4, patience=_mean(10)),
        "test": sm.Node(service=_mean(1), patience=_mean(10)),
    },
    arrivals={"intake": _mean(1)},
    routing={
        "intake": {"repair": 0.8},
        "repair": {"intake": 0.1, "test": 0.6},
        "test": {"repair": 0.3},
    },
)


def _everything(servers: int | sm.Schedule) -> sm.Network:
    return sm.Network(
        nodes={
            "desk": sm.Node(service=v.Uniform(low=0.5, high=3), servers=servers, capacity=9),
            "expert": sm.Node(service=_GAMMA, servers=2, capacity=4, patience=_mean(9)),
            "till": sm.Node(service=_mean(0.9), capacity=2),
            "post": sm.Node(service=_mean(1), servers=20),
        },
        routing={
            "desk": {"expert": 0.6, "till": 0.3},
            "expert": {"till": 0.7},
            "till": {"post": 0.4},
            "post": {"desk": 0.2, "expert": 0.2},
        },
        classes={
            "urgent": sm.CustomerClass(
                arrival={"desk": _mean(5), "expert": _mean(12)},
                service={"expert": _mean(1.5)},
                routing={"expert": {"till": 0.2}},
            ),
            "usual": sm.CustomerClass(
                arrival={"desk": _RUSH}, patience={"desk": _GAMMA.scale(3)}, priority=1
            ),
        },
    )


# Ciw as it comes follows our rules in these.
CASES = {
    "patience, at load 1.2": _desk(_mean(0.5), service=_GAMMA, servers=4, patience=_mean(3)),
    "capacity, at load 1.2": _desk(_mean(1), service=_GAMMA, servers=2, capacity=6),
    "no waiting room": _desk(_mean(1), service=_GAMMA, servers=3, capacity=3),
    "schedule with breaks": _desk(_mean(1), service=v.Uniform(low=1, high=4), servers=_BREAKS),
    "rate by the hour": _desk(_RUSH, service=_GAMMA, servers=3),
    "priorities": sm.Network(
        nodes={"desk": sm.Node(servers=2)},
        classes={
            "first": sm.CustomerClass(arrival={"desk": _mean(4)}, service=_GAMMA),
            "second": sm.CustomerClass(arrival={"desk": _mean(2)}, service=_mean(1), priority=1),
            "third": sm.CustomerClass(arrival={"desk": _mean(4)}, service=_mean(2), priority=1),
        },
    ),
    "feedback": sm.Network(
        nodes={"work": sm.Node(service=_GAMMA, servers=3), "check": sm.Node(service=_mean(0.8))},
        arrivals={"work": _mean(2)},
        routing={"work": {"work": 0.2, "check": 0.7}, "check": {"work": 0.3}},
    ),
    "blocking": sm.Network(
        nodes={
            "cut": sm.Node(service=_mean(1.2), servers=2),
            "weld": sm.Node(service=_mean(0.8), capacity=2),
            "paint": sm.Node(service=_GAMMA, servers=3, capacity=3),
        },
        arrivals={"cut": _mean(1.5)},
        routing={"cut": {"weld": 0.9, "paint": 0.1}, "weld": {"paint": 1}},
    ),
    "feedback and patience": FEEDBACK,
    "everything but shifts": _everything(3),
}

# These need `ciw_twin.StayingCrew`.
CASES_WITH_SHIFTS = {
    "shifts": _desk(_mean(1), service=_GAMMA, servers=_SHIFTS),
    "everything": _everything(_SHIFTS),
}


def _two_priorities(**node: Any) -> sm.Network:
    classes = {
        "first": sm.CustomerClass(arrival={"desk": _mean(4)}),
        "second": sm.CustomerClass(arrival={"desk": _mean(4)}, priority=1),
    }
    return sm.Network(nodes={"desk": sm.Node(service=_GAMMA, servers=2, **node)}, classes=classes)


def _stopping(rule: str) -> sm.Schedule:
    return sm.Schedule(servers=[4, 0], starts=[0, 20], period=24, preemption=rule)


# Ciw records these in its own way, so the visits are compared, and not the measures.
CASES_OF_PATHS = {
    "priority, resumed": _two_priorities(preemption="resume"),
    "priority, restarted": _two_priorities(preemption="restart"),
    "end of a shift, resumed": _desk(_mean(1), service=_GAMMA, servers=_stopping("resume")),
    "end of a shift, restarted": _desk(_mean(1), service=_GAMMA, servers=_stopping("restart")),
    "baulking": _desk(_mean(1), service=_GAMMA, servers=2, baulking=[0, 0.2, 0.5, 1]),
    "a delay and the shortest queue": sm.Network(
        nodes={
            "walk": sm.Node(service=_GAMMA, servers=math.inf),
            "left": sm.Node(service=_mean(1.5)),
            "right": sm.Node(service=_GAMMA, servers=2),
        },
        arrivals={"walk": _mean(1)},
        routing={"walk": {sm.Shortest("left", "right"): 0.9}, "left": {"walk": 0.2}},
    ),
    "a change of class": sm.Network(
        nodes={"triage": sm.Node(service=_mean(1)), "doctor": sm.Node(service=_GAMMA, servers=2)},
        routing={"triage": {"doctor": 1}},
        classes={
            "new": sm.CustomerClass(
                arrival={"triage": _mean(3)}, becomes={"triage": {"urgent": 1}}, priority=1
            ),
            "booked": sm.CustomerClass(arrival={"doctor": _mean(3)}, priority=1),
            "urgent": sm.CustomerClass(service={"doctor": _mean(2)}),
        },
    ),
}
