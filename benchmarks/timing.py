"""Timing two pieces of work side by side."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).parents[1]


@dataclass(frozen=True)
class Comparison:
    work: str
    peer: str
    our_seconds: float
    peer_seconds: float
    target: float | None = None  # the least ratio that we aim for

    @property
    def ratio(self) -> float:
        return self.peer_seconds / self.our_seconds


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def race(*works: Callable[[], object], rounds: int = 7, per: int = 1) -> list[float]:
    """The best time of each work, divided by `per`. They take turns, so drift hits all alike."""
    times = [[seconds(work) for work in works] for _ in range(rounds)]
    return [min(column) / per for column in zip(*times, strict=True)]
