"""Queueing theory: one module for each method, and the registry `methods` to choose among them."""

from simmodels.analytic.busy_period.moments import (
    busy_period_lst,
    busy_period_moment,
    delay_cycle_moment,
)
from simmodels.analytic.exact.mg1 import wait_moment
from simmodels.analytic.exact.time_varying import TimeVaryingSolution
from simmodels.analytic.network_solution import NetworkSolution
from simmodels.analytic.solution import Solution

__all__ = [
    "NetworkSolution",
    "Solution",
    "TimeVaryingSolution",
    "busy_period_lst",
    "busy_period_moment",
    "delay_cycle_moment",
    "wait_moment",
]
