"""Code that puts a result to work, for the reader of a report to paste."""

import functools
import re
import textwrap

from variates.distributions import Distribution
from variates.fitting.result import Fit

_LONGEST_MODEL = 20_000  # characters; a longer model is better loaded from a file
_LINE_WIDTH = 88

_SIMPY_MODEL = """\
import simpy
import variates as v

model = {model}
duration = model.generator(v.Streams(seed=1)["duration"])


def activity(env):
    for _ in range(1000):
        yield env.timeout(duration.draw())


env = simpy.Environment()
env.process(activity(env))
env.run()
"""


@functools.singledispatch
def snippet(result: object) -> str:
    """A program that uses the result, or "" if its kind has registered none."""
    return ""


@snippet.register
def _distribution(distribution: Distribution) -> str:
    text = repr(distribution)
    if len(text) > _LONGEST_MODEL or "<" in text:
        code = 'v.load("model.json")  # too long to print: write it with save() or --save'
    else:
        code = re.sub(r"\b([A-Z]\w*|from_scipy)\(", r"v.\1(", text).replace("=inf", "=1e999")
        code = textwrap.fill(code, _LINE_WIDTH, subsequent_indent="    ", break_on_hyphens=False)
    if distribution.support()[0] < 0:
        code += "\nmodel = model.truncate(low=0)  # a duration cannot be negative"
    return _SIMPY_MODEL.format(model=code)


@snippet.register
def _fit(fit: Fit) -> str:
    return snippet(fit.distribution)
