"""Phase-type distributions: evaluating them, drawing from them, and fitting them."""

import math
from collections.abc import Iterator
from functools import partial

import ciw
import numpy as np
import phasedist
from scipy import linalg, optimize, special

import variates as v
from benchmarks.timing import Comparison, race, seconds
from validation import measurements
from validation.johnson import G_FIT
from validation.johnson_printed import FIGURES, TARGETS
from variates.support.arrays import Floats

PEER_VALUES = 500  # phasedist's time grows with the sample, so it gets only this many
PEER_STARTS = 30


def comparisons() -> Iterator[Comparison]:
    for phases in (6, 30, 300):
        yield evaluation(phases)
    yield draws(30)
    v.fit_erlang_mixture(v.Exponential(mean=1), phases=1)  # compiles, or loads, the kernels
    for name in TARGETS:
        yield shape(name)
    v.fit_phase_type([1, 2], phases=1)
    for name, file, header, _ in G_FIT:
        values = measurements.column(file, header)
        yield from data(name, values[values > 0])


def stiff_matrix(phases: int) -> Floats:
    """Dense, with rates that span four orders of magnitude."""
    rng = np.random.default_rng(0)
    rates = rng.random((phases, phases + 1)) * np.geomspace(0.01, 100, phases)[:, None] / phases
    np.fill_diagonal(rates, 0)
    return rates[:, :-1] - np.diag(rates.sum(axis=1))


def evaluation(phases: int) -> Comparison:
    alpha, T = np.full(phases, 1 / phases), stiff_matrix(phases)
    x = np.linspace(0.01, 5, 1000) * v.PhaseType(alpha, T).mean()
    ours, peer = race(
        lambda: v.PhaseType(alpha, T).sf(x),
        lambda: [(alpha @ linalg.expm(T * t)).sum() for t in x[::10]],
        rounds=3,
    )
    work = f"sf of a stiff {phases}-phase PH at 1,000 points, set-up included"
    return Comparison(work, "SciPy expm (timed on every tenth point)", ours, 10 * peer)


def draws(phases: int) -> Comparison:
    alpha, T = np.full(phases, 1 / phases), stiff_matrix(phases)
    whole = np.vstack([np.column_stack([T, -T.sum(axis=1)]), np.zeros(phases + 1)])
    walk = ciw.dists.PhaseType([*alpha.tolist(), 0.0], whole.tolist()).sample
    draw = v.PhaseType(alpha, T).generator(0).draw
    (ours,) = race(lambda: [draw() for _ in range(100_000)], per=100_000)
    (peer,) = race(lambda: [walk() for _ in range(500)], per=500, rounds=3)
    return Comparison(f"one draw from a {phases}-phase PH", "Ciw", ours, peer)


def shape(name: str) -> Comparison:
    target, moments, figure, _ = TARGETS[name]
    phases, areas = sum(FIGURES[figure].orders), []
    fit = partial(v.fit_erlang_mixture, target, phases=phases, moments=moments)
    (ours,) = race(fit, rounds=3)
    peer = seconds(lambda: areas.append(multi_start(target, phases, moments)))
    return Comparison(
        f"shape fit: {name}, {phases} phases (Δ(pdf) {fit().delta_pdf:.3f})",
        f"SciPy SLSQP from {PEER_STARTS} random starts ({areas[0]:.3f})",
        ours,
        peer,
    )


def multi_start(target: v.Distribution, phases: int, moments: int) -> float:
    """The least Δ(pdf) that a user gets from SciPy alone, with three branches of random orders."""
    rng, best = np.random.default_rng(0), math.inf
    x = np.concatenate([[0], target.ppf(np.linspace(0.002, 0.9999, 300)), [math.inf]])
    masses, powers = np.diff(target.cdf(x)), np.arange(moments + 1)[:, None]
    wanted = np.array([target.moment(k) for k in range(moments + 1)])

    def area(point: Floats, orders: Floats) -> float:
        cdfs = special.gammainc(orders, x[:, None] * orders / point[:3])
        return np.abs(np.diff(cdfs @ point[3:]) - masses).sum()

    def errors(point: Floats, orders: Floats) -> Floats:
        return (
            special.poch(orders, powers) * (point[:3] / orders) ** powers @ point[3:] / wanted - 1
        )

    for _ in range(PEER_STARTS):
        orders = np.diff([0, *np.sort(rng.permutation(phases - 1)[:2] + 1), phases])
        found = optimize.minimize(
            area,
            np.append(target.ppf(rng.random(3)), rng.dirichlet(np.ones(3))),
            args=(orders,),
            method="SLSQP",
            bounds=[(1e-3, 100)] * 3 + [(0, 1)] * 3,
            constraints={"type": "eq", "fun": errors, "args": (orders,)},
        )
        if np.abs(errors(found.x, orders)).max() < 1e-5:
            best = min(best, found.fun)
    return best


def data(name: str, values: Floats) -> Iterator[Comparison]:
    """The peer fits a six-phase Coxian, a wider family, to values scaled to a mean of 1."""
    few = np.random.default_rng(0).choice(values, PEER_VALUES, replace=False)
    unit, fits = few.mean(), []
    peer = seconds(
        lambda: fits.append(phasedist.fit(few / unit, 6, "coxian", seed=0, tolerance=1e-3))
    )
    label = (
        f"phasedist on {PEER_VALUES} values ({fits[0].getloglik() / few.size - math.log(unit):.4f})"
    )
    for sample in (few, values):
        fit = partial(v.fit_phase_type, sample, phases=6)
        likelihood = fit().distribution.logpdf(sample).mean()
        work = (
            f"EM, 6 phases: {name}, {sample.size:,} values (mean log-likelihood {likelihood:.4f})"
        )
        yield Comparison(work, label, race(fit, rounds=3)[0], peer)
