"""`variates sample`: random values, written as they are made."""

import sys
from typing import Annotated

import typer

import variates as v
from variates.cli import model_arguments
from variates.cli.model_arguments import Fitting, HowToFit
from variates.cli.running import Seed
from variates.support import checks

_CHUNK = 2**16  # values written at a time, so that memory does not grow with the count


def sample(
    model: Annotated[str, typer.Argument(metavar="MODEL", help="What to draw from.")],
    count: Annotated[float, typer.Option("-n", "--count", metavar="N", help="How many.")] = 10,
    seed: Seed = None,
    stream: Annotated[
        str | None, typer.Option(metavar="NAME", help="Draw from this named stream of the seed.")
    ] = None,
    antithetic: Annotated[
        bool, typer.Option("--antithetic", help="Use 1 - u for each uniform u.")
    ] = False,
    fitting: HowToFit = Fitting.AUTO,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON list.")] = False,
) -> None:
    """Draw random values from a model, one a line."""
    total = checks.integer("-n", count, least=0)
    distribution = model_arguments.resolve(model, fitting, "MODEL").distribution
    generator = distribution.generator(seed if stream is None else v.Streams(seed)[stream])
    if antithetic:
        generator = distribution.generator(generator.stream.antithetic())
    separator = ", " if as_json else "\n"
    if as_json:
        sys.stdout.write("[")
    for start in range(0, total, _CHUNK):
        values = generator.sample(min(_CHUNK, total - start)).tolist()
        if start > 0:
            sys.stdout.write(separator)
        sys.stdout.write(separator.join(map(repr, values)))
    if as_json:
        sys.stdout.write("]\n")
    elif total > 0:
        sys.stdout.write("\n")
