"""What a study of variance-reduction techniques gives."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from simmodels.experiments.estimates import Estimate
from simmodels.experiments.techniques import Technique
from simmodels.model_result import ModelResult
from variates.support import checks
from variates.support.plain_values import plain


@dataclass(frozen=True, kw_only=True)
class StudyRow:
    """What one technique achieved in a study.

    Attributes
    ----------
    technique : str
        The technique's name.
    estimate : Estimate
        Its estimate of the measure.
    runs : int
        How many runs of the model it took.
    seconds : float
        The processor time that they took.
    variance_ratio : float
        Plain sampling's variance over this technique's, at an equal number of runs.
    low, high : float
        The ends of an interval for `variance_ratio`.
    gain : float
        The same ratio at equal processor time.
    """

    technique: str
    estimate: Estimate
    runs: int
    seconds: float
    variance_ratio: float
    low: float
    high: float
    gain: float

    @property
    def verdict(self) -> str:
        """One of "baseline", "helps", "not worth its time", "no clear effect" and "hurts"."""
        if self.technique == Technique.name:
            return "baseline"
        if self.low <= 1:
            return "hurts" if self.high < 1 else "no clear effect"
        return "helps" if self.gain > 1 else "not worth its time"

    def to_dict(self) -> dict[str, Any]:
        """The fields and the verdict, ready for JSON, with None for an infinite number."""
        names = "variance_ratio", "low", "high", "gain"
        ratios = {name: plain(getattr(self, name)) for name in names}
        return vars(self) | ratios | {"estimate": self.estimate.to_dict(), "verdict": self.verdict}


@dataclass(frozen=True, kw_only=True, repr=False)
class Study(ModelResult):
    """Techniques side by side, as `study` returns them. ``study[name]`` is one's row.

    Attributes
    ----------
    measure : str
        The measure that was estimated.
    runs : int
        How many runs of the model each technique was allowed.
    seed : int
        The seed that repeats the study, apart from its timings.
    confidence : float
        The level of the intervals.
    rows : tuple of StudyRow
        One for each technique, with plain sampling first.
    """

    measure: str
    runs: int
    seed: int
    confidence: float
    rows: tuple[StudyRow, ...]

    def records(self) -> list[dict[str, Any]]:
        """A row for each technique, as `pandas.DataFrame` takes them."""
        return [
            {
                "technique": row.technique,
                "value": row.estimate.value,
                "low": row.estimate.low,
                "high": row.estimate.high,
                "runs": row.runs,
                "seconds": row.seconds,
                "variance_ratio": row.variance_ratio,
                "variance_ratio.low": row.low,
                "variance_ratio.high": row.high,
                "gain": row.gain,
                "verdict": row.verdict,
            }
            for row in self.rows
        ]

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain values, ready for JSON, with None for an infinite number."""
        return vars(self) | {"rows": [row.to_dict() for row in self.rows]}

    def __getitem__(self, technique: str) -> StudyRow:
        names = [row.technique for row in self.rows]
        return self.rows[names.index(checks.choice("a technique", technique, names))]
