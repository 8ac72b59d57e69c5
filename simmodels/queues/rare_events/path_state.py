"""The arrays that splitting keeps beside the engine's, and the small steps on them.

A *path* is one course of the system. All that changes along it, the engine's state included, lies
in one stretch of memory, so a path is saved and restored by a plain copy.
"""

from typing import NamedTuple

import numpy as np

from simmodels.simulation.network.draws import scrambled
from variates.sampling.compiled.table_bank import Tables
from variates.support.arrays import Floats, Integers
from variates.support.jit import inner_kernel, record_type, widen

# Steps that end after `start` and by `stop` are measured, in ticks. The system ends at `until`.
PLAN = record_type(
    "step idle_step start stop until closes period outcome longer_than is_journey", "key"
)
PROGRESS = record_type("depth has_path draws rows work runs reached", "hits total")
# So many `copies` of the system are expected in a path's state. It ends at its threshold or below.
PATH = record_type("now row present followed", "copies threshold hits total")
# The thresholds of the copies that are yet to run.
BRANCH = record_type("", "threshold spacing top")
# The visit or the journey of the customer in a slot.
TRIP = record_type("stage waited was_interrupted")
# A class at a node. Hang-ups are counted after waits `exact_from`, and their chances before.
CELL = record_type(
    "is_measured is_target count_column residual_column wait_column residual hazard exact_from"
)
NODE = record_type("down_column", "pace")
# A source of arrivals has a row in the bank of gaps, or else the pieces of a Poisson rate.
SOURCE = record_type("gap first_piece last_piece period residual_column residual")
PIECE = record_type("end", "rate")
ARRIVAL = record_type("last next")
REPAIR = record_type("number length")  # a server's latest repair to have been drawn again
# The scores from `low` on have so many cells of their table in each unit.
SCALE = record_type("", "low cells")
STEP = record_type("previous", "weight copies hits total")

NONE = -1  # in place of a column, a curve or a row
LONG_WAIT = -1  # in place of an outcome
NEW, FOLLOWED, SETTLED = range(3)  # the stages of a trip
HARMONICS = 4  # the first features, if the system changes with the time

# A curve is a function of an age in ticks, at 256 points in each doubling.
_CELL_BITS = 44
_ONE_TICK = int(np.float64(1).view(np.int64))
AGES = (_ONE_TICK + (np.arange(62 * 256 + 1) << _CELL_BITS)).view(np.float64)


class Job(NamedTuple):
    """All that the kernels read and change, but for the engine."""

    plan: np.ndarray
    progress: np.ndarray
    cells: np.ndarray  # by class and node
    nodes: np.ndarray
    upstream: Floats  # if waits add up: in row i, the paces of the nodes that lead to i
    sources: np.ndarray
    pieces: np.ndarray
    gaps: Tables
    curves: Floats
    behind: Integers  # by slot, how many stand behind it in its line
    features: Floats
    # The path that is under way, within `memory`, and those that it branched from.
    path: np.ndarray
    trips: np.ndarray
    arrivals: np.ndarray
    repairs: np.ndarray
    memory: Integers
    saved: Integers
    branches: np.ndarray


class Guides(NamedTuple):
    """Each row turns the features into a score, and that into a number of copies."""

    weights: Floats
    scales: np.ndarray
    copies: Floats


class Log(NamedTuple):
    """The measured steps of all the paths, and the features of the states in which they ended."""

    steps: np.ndarray
    features: np.ndarray


@inner_kernel
def uniform(job: Job) -> float:
    """The next of the run's uniforms."""
    job.progress[0]["draws"] += 1
    return scrambled(job.plan[0]["key"], job.progress[0]["draws"])


@inner_kernel
def curve_at(curves: Floats, row: int, age: int) -> float:
    """By linear interpolation."""
    bits = widen(np.float64(max(age, 1)).view(np.int64)) - _ONE_TICK
    cell = bits >> _CELL_BITS
    share = (bits - (cell << _CELL_BITS)) / 2**_CELL_BITS
    return curves[row, cell] + share * (curves[row, cell + 1] - curves[row, cell])
