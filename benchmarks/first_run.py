"""The first run after an install, with no kernel compiled yet, beside the second run."""

import compileall
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial

from benchmarks.timing import ROOT, Comparison, seconds

STAYS = "examples/hospital_stays.csv"
DEMO = f"simmodels queue --arrival 10 --service {STAYS} --seed 1"
FIRST_DRAW = "import variates as v; v.Gamma(shape=2, scale=1).generator(0).draw()"
LARGE_SAMPLE = "import variates as v; v.Gamma(shape=2, scale=1).sample(10**7, 0)"
FIT = f"import variates as v; v.fit(v.read_data('{STAYS}'))"
FIT_AND_VALIDATE = f"""
import variates as v, simmodels as sm
stays = v.fit(v.read_data("{STAYS}")).distribution
stays.generator(v.Streams(seed=1)["stay"]).sample(5)
queue = sm.Queue(arrival=10, service=stays)
queue.solve()
queue.validate(seed=1, engine="fast")
"""
RUNS = {
    "one draw": ["-c", FIRST_DRAW],
    "ten million variates": ["-c", LARGE_SAMPLE],
    "an automatic fit of the hospital stays": ["-c", FIT],
    "that fit, a sample, and a validated queue": ["-c", FIT_AND_VALIDATE],
    "a compiled network": ["-m", "simmodels", "network", "examples/clinic.toml", "--seed", "1"],
    f"`{DEMO}`": ["-m", *DEMO.split()],
}


def run(arguments: list[str], cache: str) -> None:
    environment = os.environ | {"NUMBA_CACHE_DIR": cache}
    command = [sys.executable, *arguments]
    subprocess.run(command, cwd=ROOT, env=environment, check=True, capture_output=True)


def comparisons() -> Iterator[Comparison]:
    for package in ("variates", "simmodels"):  # as an installer does
        compileall.compile_dir(ROOT / package, quiet=1)
    for name, arguments in RUNS.items():
        with tempfile.TemporaryDirectory() as cache:
            first, second = (seconds(partial(run, arguments, cache)) for _ in range(2))
        yield Comparison(f"First run: {name}", "the second run", first, second)
