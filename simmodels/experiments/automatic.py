"""The technique "auto", which chooses another on streams that no replication uses.

No choice rests on a timing, so a seed always gives the same one.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

import variates as v
from simmodels.experiments.branches import TRIAL_BRANCH
from simmodels.experiments.gains import variance_ratios
from simmodels.experiments.martingales.technique import Martingale
from simmodels.experiments.point_sets import Sobol
from simmodels.experiments.result_assembly import assemble
from simmodels.experiments.result_checks import MeasureLengths
from simmodels.experiments.runs import Model, RunError
from simmodels.experiments.techniques import Antithetic, Technique

_MANY_DRAWS = 100  # in a run with a state; pairs and points then gain little
_POINTS = 16
_PILOT_RUNS = 96  # of each technique
# Martingale controls gain more as the runs grow, and never do harm, so a rival must clearly lead.
_LEAD = 2.0
_MOST_RATIO = 1e6  # so that one exact measure does not outweigh all the others


@dataclass(frozen=True)
class Auto(Technique):
    """With a `choice` that was made already, as for another scenario, there is no pilot."""

    choice: Technique | None = None

    name = "auto"

    @property
    def runs(self) -> int:
        return self.choice.runs if self.choice else 1

    def fitted_to(self, model: Model, streams: v.Streams) -> Technique:
        if self.choice:
            return self.choice.fitted_to(model, streams)
        if not getattr(model, "repays_martingales", True):
            return Technique()
        martingale = Martingale().fitted_to(model, streams)
        if not martingale.draws or (martingale.has_state and martingale.draws > _MANY_DRAWS):
            return martingale
        pilot = streams.replication(TRIAL_BRANCH)
        rivals = [Sobol(points=_POINTS).fitted_to(model, pilot), Antithetic()]
        ratios = [_pilot_ratio(model, each, pilot) for each in (martingale, *rivals)]
        return [martingale, *rivals][int(np.argmax([_LEAD * max(ratios[0], 1), *ratios[1:]]))]


def _pilot_ratio(model: Model, technique: Technique, streams: v.Streams) -> float:
    """The geometric mean of the measures' variance ratios."""
    indices = np.arange(_PILOT_RUNS // technique.runs)
    lengths = MeasureLengths()
    observations = []
    for own in map(streams.replication, indices.tolist()):
        observations.append(technique.observe(model, own))
        if clash := lengths.clash(observations[-1].measures):
            raise RunError(own, clash)
    result = assemble(
        *zip(*observations, strict=True),
        indices=indices,
        seed=streams.seed,
        technique=technique.name,
        confidence=0.95,
        durations=np.zeros(indices.size),
        runs_in_each=technique.runs,
    )
    ratios = list(variance_ratios(result).values()) or [1.0]
    return float(np.exp(np.log(np.clip(ratios, 1 / _MOST_RATIO, _MOST_RATIO)).mean()))
