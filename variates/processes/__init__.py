"""Arrival processes, series and joint inputs: immutable values, like distributions."""

from variates.processes.arrival_process import ArrivalProcess
from variates.processes.busyness import Busyness
from variates.processes.forecast import Forecast
from variates.processes.joint import Joint
from variates.processes.marked_process import MarkedProcess
from variates.processes.markov_arrivals import MarkovArrivalProcess
from variates.processes.markov_renewal import MarkovRenewalProcess
from variates.processes.poisson_process import PoissonProcess
from variates.processes.renewal import RenewalProcess
from variates.processes.resampled_trace import ResampledTrace
from variates.processes.series import Series
from variates.processes.trace import Trace

__all__ = [
    "ArrivalProcess",
    "Busyness",
    "Forecast",
    "Joint",
    "MarkedProcess",
    "MarkovArrivalProcess",
    "MarkovRenewalProcess",
    "PoissonProcess",
    "RenewalProcess",
    "ResampledTrace",
    "Series",
    "Trace",
]
