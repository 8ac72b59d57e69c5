"""The automatic choice loads the compiler only where it needs to, and chooses alike without it."""

import subprocess
import sys

import numpy as np
import pytest

import variates as v
from variates.fitting.selection import line_fits
from variates.fitting.selection.irregular import fit_irregular


def test_small_fits_in_a_fresh_process_leave_numba_unloaded():
    program = """
import sys
import numpy as np
import variates as v
rng = np.random.default_rng(0)
print(v.fit(rng.gamma(2, 1, 200)), v.fit(rng.poisson(8, 200)))
assert "numba" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", program], check=True, stdout=subprocess.DEVNULL)


def test_plain_python_and_compiled_code_find_the_same_trapezoids(monkeypatch):
    counts = np.append(np.random.default_rng(0).poisson(20, 2000), np.full(300, 25))
    data = v.Observations(counts, discrete=True)
    monkeypatch.setattr(line_fits, "_MOST_UNCOMPILED", 0)
    compiled = fit_irregular(data, 8)
    monkeypatch.undo()
    monkeypatch.delitem(sys.modules, "numba")
    monkeypatch.delattr(line_fits, "_compiled")
    plain = fit_irregular(data, 8)
    assert plain.name == compiled.name
    assert plain.score == pytest.approx(compiled.score, rel=1e-12)


def test_an_erlang_mixture_competes_where_it_could_win():
    law = v.MixedErlang(orders=[2, 4], means=[1, 12], weights=[0.5, 0.5])
    fit = v.fit(np.random.default_rng(0).permutation(law.ppf((np.arange(200) + 0.5) / 200)))
    scores = {each.name: each.score for each in fit.candidates}
    assert scores["Erlang mixture of orders 2, 4"] < fit.score + 2
