"""A run of an unchanged script, beside the same script under `python` with its output discarded."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import simmodels as sm
import variates as v
from benchmarks.timing import Comparison, race

SURGERY = Path(__file__).parents[1] / "examples" / "surgery.py"
TARGET = round(1 / 1.5, 2)

# The hardest cases: they do nothing but draw, and use what is watched.
BARE_QUEUE = """
import random, simpy

def customer():
    with desks.request() as turn:
        yield turn
        yield env.timeout(random.expovariate(1 / 2.4))

def source():
    for _ in range(100_000):
        yield env.timeout(random.expovariate(1))
        env.process(customer())

env = simpy.Environment()
desks = simpy.Resource(env, 3)
env.process(source())
env.run()
"""
BARE_LINE = """
import numpy as np, simpy

def machine(before, after, mean):
    while True:
        part = (yield before.get()) if before else None
        yield env.timeout(rng.gamma(2, mean / 2))
        if after:
            yield after.put(part)

rng = np.random.default_rng(1)
env = simpy.Environment()
buffers = [simpy.Store(env, 5) for _ in range(3)]
for before, after, mean in zip([None, *buffers], [*buffers, None], [1, 0.9, 0.95, 0.8]):
    env.process(machine(before, after, mean))
env.run(until=30_000)
"""


def comparisons() -> Iterator[Comparison]:
    surgery = SURGERY.read_text(encoding="utf-8")
    texts = {
        "The surgery for a day, 120 patients": surgery,
        "The surgery for 50,000 patients": surgery.replace("= 600", "= 250_000"),
        "A bare M/M/3 queue, 100,000 customers": BARE_QUEUE,
        "A bare line of four machines and three stores": BARE_LINE,
    }
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.py")
        plain = partial(subprocess.run, [sys.executable, path], stdout=subprocess.DEVNULL)
        for work, text in texts.items():
            path.write_text(text, encoding="utf-8")
            ours, theirs = race(partial(sm.Script(path), v.Streams(1)), plain, rounds=3)
            yield Comparison(work, "python", ours, theirs, TARGET)
