"""What `validate` returns: each check of theory, and the verdict on them all."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from simmodels.experiments.estimates import Estimate
from simmodels.model_result import ModelResult
from simmodels.queues.replay import Replay
from simmodels.queues.results import Simulation
from simmodels.queues.verdicts import DISAGREES, INCONCLUSIVE
from variates.support.plain_values import plain


@dataclass(frozen=True, kw_only=True)
class Check:
    """One method's value of one measure, beside the simulated estimate.

    Attributes
    ----------
    measure : str
        The measure's name.
    method : str
        The name of the method of theory.
    exact : bool
        Whether the value is exact, or an approximation.
    theory : float
        The method's value.
    estimate : Estimate
        The simulated value, at the level that makes all the validation's intervals hold at once.
    verdict : str
        "agrees" if the interval holds the value. Otherwise "inconclusive" if the runs were too
        short to tell, and else "disagrees" or, for an approximation, "approximation error".
    interval : tuple of float or None
        The start and the end of the interval of time that it is about, if not the whole run.
    """

    measure: str
    method: str
    exact: bool
    theory: float
    estimate: Estimate
    verdict: str
    interval: tuple[float, float] | None = None

    @property
    def relative_error(self) -> float:
        """How far the theory lies above the estimate, as a share of the estimate."""
        if self.estimate.value == 0:
            return math.inf if self.theory else 0.0
        return self.theory / self.estimate.value - 1

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain values, ready for JSON, with None for an infinite number."""
        return vars(self) | {
            "theory": plain(self.theory),
            "estimate": self.estimate.to_dict(),
        }


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Validation(ModelResult):
    """Theory beside one simulation, as `validate` returns it.

    Attributes
    ----------
    queue : Queue or Network
        What was simulated.
    simulation : Simulation
        Its simulation.
    solutions : tuple of Solution
        The solutions that were checked.
    checks : tuple of Check
        One for each method's value of each measure.
    confidence : float
        The chance that all the checks' intervals hold at once.
    notes : tuple of str
        What went unjudged, and why.
    verdict : str
        "confirmed" if an exact mean wait agrees, and an error under 25% in it would have shown.
        Where nobody can wait, the share who are lost takes its place. Theory and simulation share
        the model, so this does not show that the model matches reality.
        "contradicted" if an exact value disagrees, or the `replay` contradicts the model of the
        arrivals. Otherwise "inconclusive".
    reason : str
        The grounds for the verdict, what part any data took, and what would settle an inconclusive
        one.
    detectable_error : float
        The relative error of the exact mean wait that would have shown, such as 0.08. It allows
        for chance, an empty start, and times too rare to be met. It is infinite if none would.
    customers_needed, replications_needed : int or None
        The `customers` and `replications` that would settle an inconclusive verdict, if any can.
    replay : Replay or None
        The recorded arrivals beside the model's, if there are any.
    """

    queue: Any
    simulation: Simulation
    solutions: tuple[Any, ...]
    checks: tuple[Check, ...]
    confidence: float
    notes: tuple[str, ...]
    verdict: str = INCONCLUSIVE
    reason: str = ""
    detectable_error: float = math.inf
    customers_needed: int | None = None
    replications_needed: int | None = None
    replay: Replay | None = None

    @property
    def agrees(self) -> bool:
        """No exact result is contradicted by the simulation. `verdict` says how much that shows."""
        return all(check.verdict != DISAGREES for check in self.checks)

    def records(self) -> list[dict[str, Any]]:
        """A row for each check, as `pandas.DataFrame` takes them.

        The simulated estimate is under "value", "low" and "high". "start" and "end" are None
        unless the check is about an interval of time.
        """
        return [
            {
                "measure": check.measure,
                "start": check.interval[0] if check.interval else None,
                "end": check.interval[1] if check.interval else None,
                "method": check.method,
                "exact": check.exact,
                "theory": check.theory,
                "value": check.estimate.value,
                "low": check.estimate.low,
                "high": check.estimate.high,
                "verdict": check.verdict,
            }
            for check in self.checks
        ]

    def to_dict(self) -> dict[str, Any]:
        """The outcome, checks, notes and simulation as plain values, ready for JSON."""
        return {
            "agrees": self.agrees,
            "confidence": self.confidence,
            "checks": [check.to_dict() for check in self.checks],
            "notes": list(self.notes),
            "simulation": self.simulation.to_dict(),
            "verdict": self.verdict,
            "reason": self.reason,
            "detectable_error": plain(self.detectable_error),
            "customers_needed": self.customers_needed,
            "replications_needed": self.replications_needed,
            "replay": self.replay.to_dict() if self.replay else None,
        }
