"""The `variates` command."""

from collections.abc import Sequence

from variates.cli.fitting import fit
from variates.cli.matching import match
from variates.cli.models import MODEL_HELP
from variates.cli.running import application, run
from variates.cli.sampling import sample


def main(arguments: Sequence[str] | None = None) -> None:
    purpose = "Fit a distribution to data, to moments or to a shape, and draw from it."
    run(application(purpose, fit, match, sample, epilog=MODEL_HELP), "variates", arguments)
