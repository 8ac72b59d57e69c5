"""Queueing theory, SimPy simulation, and experiments on any model.

    import simmodels as sm

    queue = sm.Queue(arrival=10, service=model)
    print(queue.validate(seed=1))

The names below are the public ones. The modules that hold them may change.
"""

from simmodels.analytic import (
    Solution,
    busy_period_lst,
    busy_period_moment,
    delay_cycle_moment,
    wait_moment,
)
from simmodels.errors import NoSolutionError, UnstableError
from simmodels.experiments import (
    Antithetic,
    Check,
    Companion,
    Comparison,
    Difference,
    Estimate,
    InputControls,
    Interrupted,
    LatinHypercube,
    ReplicationError,
    Replications,
    Simulation,
    Sobol,
    SteadyState,
    Study,
    StudyRow,
    Validation,
    compare,
    mser,
    replicate,
    steady_state,
    study,
)
from simmodels.inventory import Inventory, Stock
from simmodels.queue import Queue
from simmodels.simulation import QueueModel, SamplePath
from simmodels.traffic_light import Overflow, TrafficLight

__all__ = [
    "Antithetic",
    "Check",
    "Companion",
    "Comparison",
    "Difference",
    "Estimate",
    "InputControls",
    "Interrupted",
    "Inventory",
    "LatinHypercube",
    "NoSolutionError",
    "Overflow",
    "Queue",
    "QueueModel",
    "ReplicationError",
    "Replications",
    "SamplePath",
    "Simulation",
    "Sobol",
    "Solution",
    "SteadyState",
    "Stock",
    "Study",
    "StudyRow",
    "TrafficLight",
    "UnstableError",
    "Validation",
    "busy_period_lst",
    "busy_period_moment",
    "compare",
    "delay_cycle_moment",
    "mser",
    "replicate",
    "steady_state",
    "study",
    "wait_moment",
]
