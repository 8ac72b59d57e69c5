"""The kernels' disk cache, and the kernels without a compiler."""

import importlib
import json
import math
import os
import runpy
import signal
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
from numba.core import event

from variates.support import kernel_cache
from variates.support.interpreted import interpret
from variates.support.jit import kernel

SOURCES = {
    "constants": "OFFSET = 1\nUNUSED = 0\n",
    "inner": (
        "from variates.support.jit import kernel\n"
        "from toy.constants import OFFSET\n"
        "@kernel(inline='always')\n"
        "def shift(x):\n"
        "    return x + OFFSET\n"
    ),
    "outer": (
        "from variates.support.jit import kernel\n"
        "from toy import inner\n"
        "@kernel()\n"
        "def double(x):\n"
        "    return 2 * inner.shift(x)\n"
    ),
}


@pytest.fixture
def toy(tmp_path, monkeypatch):
    """A package of kernels, and a call that imports it afresh: the value, and whether cached."""
    folder = tmp_path / "toy"
    folder.mkdir()
    for name, source in SOURCES.items():
        (folder / f"{name}.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def call():
        try:
            double = importlib.import_module("toy.outer").double
            return double(10), bool(double.stats.cache_hits)
        finally:
            call.cache = Path(double.stats.cache_path or folder)
            for name in ["toy", *(f"toy.{name}" for name in SOURCES)]:
                del sys.modules[name]

    def edit(name, old, new):
        (folder / f"{name}.py").write_text(SOURCES[name].replace(old, new))

    return call, edit


def test_a_kernel_is_rebuilt_for_just_the_changes_that_reach_it(toy):
    call, edit = toy
    assert [call(), call()] == [(22, False), (22, True)]
    edit("constants", "UNUSED = 0", "UNUSED = 5")
    assert call() == (22, True)
    edit("constants", "OFFSET = 1", "OFFSET = 2")
    assert [call(), call()] == [(24, False), (24, True)]
    edit("inner", "x + OFFSET", "x - OFFSET")
    assert call() == (16, False)


@pytest.mark.parametrize("files", ["*.nbi", "*.nbc"])
def test_a_damaged_cache_is_rebuilt(toy, files):
    def flip_a_bit(data):
        middle = len(data) // 2
        return data[:middle] + bytes([data[middle] ^ 1]) + data[middle + 1 :]

    call, _ = toy
    call()
    for damage in (lambda data: b"", lambda data: data[:-50], flip_a_bit):
        (file,) = call.cache.glob(files)
        file.write_bytes(damage(file.read_bytes()))
        assert call()[0] == 22
        assert call() == (22, True)


def test_kernels_run_uncached_if_numbas_cache_has_changed(toy, monkeypatch):
    call, _ = toy
    monkeypatch.delattr(kernel_cache.KernelCache, "_impl_class")
    assert [call(), call()] == [(22, False), (22, False)]


def test_ctrl_c_waits_until_a_kernel_is_compiled():
    class Interrupter(event.Listener):
        def on_start(self, _):
            signal.raise_signal(signal.SIGINT)

        def on_end(self, _):
            pass

    square = kernel()(eval("lambda x: x * x"))  # with no file, so it is never cached
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with event.install_listener("numba:compile", Interrupter()):
            with pytest.raises(KeyboardInterrupt):
                square(3)
            assert square.signatures
            assert square(3) == 9
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, previous)


def test_interpreted_arithmetic_is_that_of_compiled_code():
    def awkward(zero):
        wrapped = np.uint64(2**63) * np.uint64(2)
        return 1 / zero, math.log(zero), math.exp(1e3), 1 / math.sin(zero), math.lgamma(0), wrapped

    with warnings.catch_warnings(action="error"):
        assert interpret(awkward)(0.0) == (math.inf, -math.inf, math.inf, math.inf, math.inf, 0)


PROGRAM = """
import json, variates as v, simmodels as sm
sources = [
    v.Gamma(shape=2, scale=1),
    v.Poisson(mean=8),
    v.Geometric(p=1e-10),
    v.PoissonProcess(rates=[1, 0, 3], starts=[0, 1, 2], period=3),
]
values = [source.generator(v.Streams(1).antithetic()["x"]).sample(1100) for source in sources]
values.append(v.Streams(1)["x"].uniforms(5, start=2**61 + 12345))
values.append(v.RenewalArrivals(0.2).times(until=8))
values = [each.tolist() for each in values]
for servers in (1, 2):
    queue = sm.Queue(arrival=v.Exponential(mean=3), service=sources[0], servers=servers)
    values.append(queue.model(customers=300, warm_up=10, engine="fast")(v.Streams(1)))
impatient = sm.Queue(arrival=v.Exponential(mean=2), service=sources[0], patience=sources[0])
values.append(impatient.model(customers=100, warm_up=10, engine="fast")(v.Streams(1)))
if __name__ == "__main__":
    print(json.dumps(values))
"""


def test_without_the_compiler_the_values_are_the_same(tmp_path):
    program = tmp_path / "program.py"
    program.write_text(PROGRAM)
    root = str(Path(__file__).parents[3])
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1", "PYTHONPATH": root}
    command = [sys.executable, "-W", "error::RuntimeWarning", program]
    printed = subprocess.run(command, env=environment, check=True, stdout=subprocess.PIPE).stdout
    assert json.loads(printed) == runpy.run_path(str(program))["values"]
