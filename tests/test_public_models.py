"""Public SimPy models as `Network`s, against the means of their authors' own programs."""

import math
import runpy
from pathlib import Path

import numpy as np
import pytest

MODELS = runpy.run_path(str(Path(__file__).parents[1] / "examples" / "public_models.py"))
SCORE = 3.7  # for a false alarm in one of 500 runs of these ten checks

# The mean over reseeded runs of the original, and its standard error.
ORIGINALS = {
    "MACHINE_SHOP": {"running.mean_in_system": (8.20, 0.02)},
    "CINEMA": {"mean_sojourn": (42.61, 0.09)},
    "AIRPORT": {"mean_sojourn": (109.7, 1.0)},
    "STROKE": {"acute.mean_in_system": (8.08, 0.05), "rehab.mean_in_system": (9.79, 0.09)},
    "TREATMENT_CENTRE": {
        "triage.mean_wait": (30.9, 1.3),
        "register.mean_wait": (103.8, 1.6),
        "examine.mean_wait": (25.1, 0.6),
        "treat.mean_wait": (135.3, 1.8),
        "trauma.mean_wait": (153.1, 5.6),
    },
}


@pytest.mark.parametrize("name", ORIGINALS)
def test_a_network_agrees_with_its_original(name):
    warm_up = 3 * 365 if name == "STROKE" else 0
    options = {"seed": 1, "engine": "fast", "unfinished": "drop", "warm_up": warm_up}
    result = MODELS[name].simulate(replications=200, **options)
    for measure, (mean, error) in ORIGINALS[name].items():
        runs = result.single_runs(measure)  # the originals average each run's own mean
        assert abs(np.mean(runs) - mean) < SCORE * math.hypot(error, np.std(runs) / runs.size**0.5)
