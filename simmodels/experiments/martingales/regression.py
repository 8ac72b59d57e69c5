"""How much of each run's result was luck, by a regression on its controls that others have fitted.

The runs are dealt into folds, and each fold is corrected with the coefficients of the others. Those
are independent of its controls, so the correction has a mean of 0 however it was fitted. There may
be hundreds of controls, so the fit is a ridge regression that holds back the higher ranks most.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from variates.support.arrays import Booleans, Floats, Integers
from variates.support.run_trace import Controls

LEAST_RUNS = 5
_LEAST_ROWS = 20  # batches, of all the runs together
_MOST_ROWS = 4000  # in a fit; more would cost more than they save
_PENALTIES = 10.0 ** np.arange(-6, 2.1, 1)  # for each row, on controls of a variance of 1
_ROUNDING = 1e-6
_MOST_ERRORS = 4  # by which a control's mean may miss 0
_LEAST_SHOWN = 8  # rows in which it is not 0
_DECAY = 0.4  # the prior size of a coefficient, for each further rank
_FEW_CONTROLS = 150  # which may even outnumber the rows
_ROWS_PER_CONTROL = 2
_LOSS = 0.05
_SHARPNESS = 30  # a penalty whose loss is 1/30 greater gets 1/e of the weight
_MOST_HARM = 1.5  # times the plain variance, beyond which nothing is corrected
_MOST_FOLDS = 10
_MANY_ROWS = 200  # from which half as many folds will do


class Martingales:
    """The `controls` of each replication, by the name of what they come from."""

    def __init__(self, controls: Sequence[dict[Any, Controls]]) -> None:
        self._controls = controls
        self._known: dict[int, Floats] = {}
        counts = {len(each.values) for own in controls for each in own.values()}
        self.batches = counts.pop() if len(counts) == 1 else 1
        self.has_controls = any(each.ranks.size for own in controls for each in own.values())

    @property
    def needed(self) -> int:
        """The fewest replications that can be corrected."""
        return max(LEAST_RUNS, -(-_LEAST_ROWS // self.batches))

    @property
    def totals(self) -> list[Any]:
        """What the one system of each run gave with its controls."""
        return [each.totals for own in self._controls for each in own.values()]

    def luck(self, values: Floats) -> Floats:
        """What to take off each replication. `values` has one for each, or one for each batch."""
        values = values.reshape(len(values), -1)
        if (key := hash(values.tobytes())) not in self._known:
            luck = np.zeros(len(values))
            size = np.abs(values - values[0]).max()
            if 0 < size < np.inf:
                scaled = (values - values[0]) / size
                for fold in self._by_batch if values.shape[1] > 1 else self._by_run:
                    luck[fold.corrected] = fold.luck(scaled)
                # One run far outside the others' range can get a wild correction.
                totals = scaled.sum(axis=1)
                luck *= size if (totals - luck).var() <= _MOST_HARM * totals.var() else 0.0
            self._known[key] = luck
        return self._known[key]

    def __getstate__(self) -> dict[str, Any]:
        """Without the fits, which are large."""
        return {k: x for k, x in vars(self).items() if not k.startswith("_by_")} | {"_known": {}}

    @cached_property
    def _by_batch(self) -> list[_Fold]:
        return _folds(*self._stacked(self.batches))

    @cached_property
    def _by_run(self) -> list[_Fold]:
        return _folds(*self._stacked(1))

    def _stacked(self, batches: int) -> tuple[Floats, Integers]:
        """By replication, batch and control. A run has 0 for an input that it never drew."""
        ranks = {name: each.ranks for own in self._controls for name, each in own.items()}
        ends = np.cumsum([0, *map(len, ranks.values())]).tolist()
        starts = dict(zip(ranks, ends, strict=False))
        stacked = np.zeros((len(self._controls), batches, ends[-1]))
        for rows, own in zip(stacked, self._controls, strict=True):
            for name, (values, *_) in own.items():
                columns = slice(starts[name], starts[name] + values.shape[1])
                rows[:, columns] = values if len(values) == batches else values.sum(axis=0)
        return stacked, np.concatenate([np.empty(0, np.int64), *ranks.values()])


def _folds(controls: Floats, ranks: Integers) -> list[_Fold]:
    runs, batches, _ = controls.shape
    rows = runs * batches
    if runs < LEAST_RUNS or rows < _LEAST_ROWS or not ranks.size:
        return []
    most = max(min(rows, _MOST_ROWS) // _ROWS_PER_CONTROL, min(3 * rows, _FEW_CONTROLS))
    if ranks.size > most:
        kept = np.flatnonzero(ranks < max(np.sort(ranks)[most], 1))[:most]
        controls, ranks = controls[..., kept], ranks[kept]
    # A fit without one of k folds loses about controls / rows / (k - 1) of the gain.
    count = min(
        2 + int(ranks.size / rows / _LOSS), _MOST_FOLDS if rows < _MANY_ROWS else _MOST_FOLDS // 2
    )
    places = np.arange(runs)
    most_runs = max(_MOST_ROWS // batches, LEAST_RUNS)
    return [
        _Fold(controls, ranks, places[fold::count], places[places % count != fold][:most_runs])
        for fold in range(min(count, runs))
    ]


class _Fold:
    """Ridge regressions on the runs that are `fitted`, for those that are `corrected`."""

    def __init__(
        self, controls: Floats, ranks: Integers, corrected: Integers, fitted: Integers
    ) -> None:
        self.corrected, self._fitted = corrected, fitted
        design = _centred(controls[fitted])
        sizes = np.sqrt(np.einsum("ij,ij->j", design, design))
        is_sound = _is_sound(controls[fitted].reshape(design.shape), sizes)
        scales = np.divide(_DECAY**ranks, sizes, out=np.zeros_like(sizes), where=is_sound)
        design *= scales
        if len(design) < design.shape[1]:
            _, roots, rows = np.linalg.svd(design, full_matrices=False)
            strengths, directions = roots**2, rows.T
        else:
            strengths, directions = np.linalg.eigh(design.T @ design)
        self._design = design @ directions
        self._totals = controls[corrected].sum(axis=1) * scales @ directions
        self._gains = 1 / (np.maximum(strengths, 0)[:, None] + _PENALTIES)
        self._freedoms = np.maximum(1 - 1 / fitted.size - self._design**2 @ self._gains, _ROUNDING)

    def luck(self, values: Floats) -> Floats:
        """Each penalty is judged by how well it foretells every row from the others."""
        own = _centred(values[self._fitted])
        coefficients = (own @ self._design)[:, None] * self._gains
        errors = (own[:, None] - self._design @ coefficients) / self._freedoms
        errors = np.column_stack([errors, own / (1 - 1 / self._fitted.size)])  # with no correction
        losses = np.einsum("ij,ij->j", errors, errors)
        # The batches of a run may err alike, so a penalty must do no harm to whole runs either.
        by_run = np.square(errors.reshape(self._fitted.size, -1, losses.size).sum(axis=1)).sum(0)
        losses[by_run > by_run[-1]] = np.inf
        if not losses.min() > 0:
            return np.zeros(self.corrected.size)
        # A smooth choice, so that like scenarios get like corrections.
        weights = (losses.min() / losses) ** min(own.size / 4, _SHARPNESS)
        return self._totals @ (coefficients @ weights[:-1]) / weights.sum()


def _is_sound(rows: Floats, sizes: Floats) -> Booleans:
    """Whether each control has shown its size, and its mean of 0.

    One whose mean rests on events that no run met would shift every estimate alike.
    """
    varies = sizes > _ROUNDING * np.abs(rows).max(axis=0)
    is_centred = np.abs(rows.sum(axis=0)) < _MOST_ERRORS * sizes
    return varies & is_centred & (np.count_nonzero(rows, axis=0) >= _LEAST_SHOWN)


def _centred(values: Floats) -> Floats:
    """Each batch less its mean over the runs, with the batches of all the runs in one axis."""
    return (values - values.mean(axis=0)).reshape(-1, *values.shape[2:])
