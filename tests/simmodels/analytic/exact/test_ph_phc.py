"""PH/PH/c against a truncated chain that names every server, and against other exact methods."""

import itertools

import numpy as np
import pytest
import scipy
from hypothesis import given, settings
from hypothesis import strategies as st

import simmodels as sm
import variates as v
from simmodels.analytic.exact import ph_phc

M = v.Exponential(mean=1)
SERVICE = v.PhaseType([0.7, 0.3], [[-3, 1], [0.5, -1]])
BURSTS = v.MarkovArrivalProcess([[-1, 0.3], [0.4, -2.5]], [[0.5, 0.2], [0.1, 2]])
GAPS = v.PhaseType([0.9, 0.1], [[-3, 2], [0, -2]])
IDLE = 2
LONGEST_LINE = 70


def server_moves(phases, line):
    """What one server may do next, and at which rate."""
    for server, phase in enumerate(phases):
        if phase == IDLE:
            continue
        finishing = -SERVICE.T[phase].sum()
        outcomes = [(1 - phase, line, SERVICE.T[phase, 1 - phase])]
        if line:
            outcomes += [(new, line - 1, finishing * SERVICE.alpha[new]) for new in range(2)]
        else:
            outcomes.append((IDLE, 0, finishing))
        for new, left, rate in outcomes:
            yield (*phases[:server], new, *phases[server + 1 :]), left, rate


def arrival_moves(phases, line):
    if IDLE not in phases:
        return [(phases, min(line + 1, LONGEST_LINE), 1)]
    at = phases.index(IDLE)
    return [((*phases[:at], new, *phases[at + 1 :]), 0, SERVICE.alpha[new]) for new in range(2)]


@pytest.mark.parametrize("arrival", [GAPS, BURSTS])
def test_against_a_chain_of_named_servers(arrival):
    states = [(phases, 0) for phases in itertools.product(range(3), repeat=3)]
    states += itertools.product(itertools.product(range(2), repeat=3), range(1, LONGEST_LINE + 1))
    index = {state: number for number, state in enumerate(states)}
    serving, arriving = np.zeros((2, len(states), len(states)))
    for state in states:
        for matrix, moves in (serving, server_moves), (arriving, arrival_moves):
            for phases, line, rate in moves(*state):
                matrix[index[state], index[phases, line]] += rate
    serving -= np.diag(serving.sum(axis=1))
    if arrival is GAPS:
        D0, D1 = GAPS.T, np.outer(-GAPS.T.sum(axis=1), GAPS.alpha)
    else:
        D0, D1 = BURSTS.D0, BURSTS.D1
    rates = np.kron(D0, np.eye(len(states))) + np.kron(D1, arriving) + np.kron(np.eye(2), serving)
    p = np.linalg.solve((rates + 1).T, np.ones(len(rates))).reshape(2, -1)
    seen = D1.sum(axis=1) @ p / (D1.sum(axis=1) @ p).sum()
    all_busy = np.array([IDLE not in phases for phases, _ in states])

    found = sm.Queue(arrival=arrival, service=SERVICE, servers=3).solve()
    assert found.method == "ph/ph/c"
    lines = [line for _, line in states]
    assert found.mean_queue_length == pytest.approx(p.sum(axis=0) @ lines, rel=1e-8)
    for time in 0, 0.8:
        later = scipy.sparse.linalg.expm_multiply(serving.T * time, seen)
        assert found.wait.sf(time) == pytest.approx(later @ all_busy, rel=1e-8)
    assert found.error < 1e-10


@settings(max_examples=8, derandomize=True, deadline=None)
@given(scv=st.floats(0.1, 30), load=st.floats(0.3, 0.9999), servers=st.integers(2, 20))
def test_exponential_service_in_two_phases_gives_takacs_formula(scv, load, servers):
    arrival = v.fit_moments(mean=1 / (load * servers), scv=scv)
    expected = sm.Queue(arrival=arrival, service=M, servers=servers).solve("gi/m/c")
    disguised = v.PhaseType([0.4, 0.6], [[-3, 2], [0.5, -1.5]])
    queue = sm.Queue(arrival=arrival, service=disguised, servers=servers)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ph_phc, "as_phase_type", v.PhaseType.from_distribution)
        found = ph_phc.solve(queue)
    assert found.delay_probability == pytest.approx(expected.delay_probability, rel=1e-7)
    assert found.wait_variance == pytest.approx(expected.wait_variance, rel=1e-7)


def test_thousands_of_servers():
    queue = sm.Queue(arrival=v.fit_moments(mean=1 / 1950, scv=4), service=M, servers=2000)
    assert queue.solve("ph/ph/c").mean_wait == pytest.approx(queue.solve().mean_wait, rel=1e-7)


@pytest.mark.parametrize(
    ("service", "servers", "message"),
    [
        (v.Erlang(k=5, mean=1), 9, "at most 500 states"),
        (v.Erlang(k=2, mean=1), 400, "50,000"),
        (v.Lognormal(mean=1, sd=1), 2, "phase-type times"),
    ],
)
def test_refusals(service, servers, message):
    with pytest.raises(sm.NoSolutionError, match=f"{message}.*method='phase-fit'"):
        sm.Queue(arrival=M, service=service, servers=servers).solve("ph/ph/c")
