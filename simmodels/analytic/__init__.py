"""Queueing theory: one module for each result, and `methods` to choose among them."""

from simmodels.analytic.busy_period import busy_period_lst, busy_period_moment, delay_cycle_moment
from simmodels.analytic.mg1 import wait_moment
from simmodels.analytic.solution import Solution

__all__ = ["Solution", "busy_period_lst", "busy_period_moment", "delay_cycle_moment", "wait_moment"]
