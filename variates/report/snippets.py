"""Code that puts a result to work, for the reader of a report to paste."""

import functools
import re
import textwrap

import numpy as np

from variates.distributions import Distribution, Empirical
from variates.errors import InputError
from variates.fitting.result import Fit
from variates.io.models.expressions import parse

_LONGEST_MODEL = 20_000  # characters; a longer model is better loaded from a file
_STAND_IN_QUANTILES = 200  # which keeps its cdf within 0.0025 of the model's
_RARELY_POSITIVE = 0.01  # with a smaller chance of being positive, a quantity is no duration
_LINE_WIDTH = 88

_TOKEN = re.compile(
    r"""  (?P<string> ' (?: [^'\\] | \\. )* ' | " (?: [^"\\] | \\. )* " )
        | (?P<constructor> \b (?: [A-Z]\w* | from_scipy ) \( )
        | \b inf \b
    """,
    re.VERBOSE,
)
_UNBREAKABLE_SPACE = "\0"  # `repr` never writes this character

_STAND_IN = """\
# The model cannot be printed here, so {count} of its quantiles stand in for it, without its tails.
# Use the model itself instead, or save() it and write: model = v.load("model.json")
"""
_DURATIONS = """\
import simpy
import variates as v

{model}
duration = model.generator(v.Streams(seed=1)["duration"])


def activity(env):
    for _ in range(1000):
        yield env.timeout(duration.draw())


env = simpy.Environment()
env.process(activity(env))
env.run()
"""
_READINGS = """\
import simpy
import variates as v

{model}
reading = model.generator(v.Streams(seed=1)["reading"])
readings = []


def observer(env):
    for _ in range(1000):
        yield env.timeout(1)
        readings.append(reading.draw())


env = simpy.Environment()
env.process(observer(env))
env.run()
"""


def as_code(model: object) -> str | None:
    """Python that builds the model, given `variates` as `v`; None if there is no short way."""
    text = repr(model)
    try:
        if len(text) > _LONGEST_MODEL:
            return None
        parse(text)
    except InputError:  # the user's own class, or an object of SciPy's that has no name
        return None
    code = _TOKEN.sub(_in_python, text)
    lines = textwrap.wrap(
        code, _LINE_WIDTH, subsequent_indent="    ", break_long_words=False, break_on_hyphens=False
    )
    return "\n".join(lines).replace(_UNBREAKABLE_SPACE, " ")


def _in_python(token: re.Match[str]) -> str:
    if token["string"]:
        return token[0].replace(" ", _UNBREAKABLE_SPACE)
    return f"v.{token[0]}" if token["constructor"] else 'float("inf")'


@functools.singledispatch
def snippet(result: object) -> str:
    """A program that uses the result, or "" if its kind has registered none."""
    return ""


@snippet.register
def _distribution(distribution: Distribution) -> str:
    remark = ""
    code = as_code(distribution)
    if code is None:
        remark = _STAND_IN.format(count=_STAND_IN_QUANTILES)
        levels = (np.arange(_STAND_IN_QUANTILES) + 0.5) / _STAND_IN_QUANTILES
        distribution = Empirical(distribution.ppf(levels))
        code = as_code(distribution)
    model = f"{remark}model = {code}"
    if distribution.support()[0] >= 0:
        return _DURATIONS.format(model=model)
    if distribution.sf(0) < _RARELY_POSITIVE:
        return _READINGS.format(model=model)
    model += "\nmodel = model.truncate(low=0)  # a duration cannot be negative"
    return _DURATIONS.format(model=model)


@snippet.register
def _fit(fit: Fit) -> str:
    return snippet(fit.distribution)
