import textwrap

import pytest

QUEUE = """
import random
import simpy

SERVERS = 2
MEAN_SERVICE = 1.2
UNTIL = 60
SEED = 1
waits = []

def customer(env, desk):
    service = random.expovariate(1 / MEAN_SERVICE)
    arrived = env.now
    with desk.request() as turn:
        yield turn
        waits.append(env.now - arrived)
        yield env.timeout(service)

def source(env, desk):
    while True:
        gap = random.expovariate(1)
        yield env.timeout(gap)
        env.process(customer(env, desk))

random.seed(SEED)
env = simpy.Environment()
desk = simpy.Resource(env, SERVERS)
env.process(source(env, desk))
env.run(until=UNTIL)
print("done")
"""


@pytest.fixture
def write(tmp_path, monkeypatch):
    """`write(text)` makes a script in the current folder, which is a fresh one."""
    monkeypatch.chdir(tmp_path)

    def write_file(text, name="model.py"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_text(textwrap.dedent(text), encoding="utf-8")
        return path

    return write_file


@pytest.fixture
def queue(write):
    """An M/M/2 queue at load 0.6."""
    return write(QUEUE, "mm2.py")
