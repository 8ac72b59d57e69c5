"""The `variates` command."""

from collections.abc import Sequence

from variates.cli.arrivals_command import arrivals
from variates.cli.fit_command import fit
from variates.cli.match_command import match
from variates.cli.model_arguments import MODEL_HELP
from variates.cli.running import application, run
from variates.cli.sample_command import sample


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the `variates` command on these arguments, or on the process's own, and exit."""
    purpose = "Fit a distribution or an arrival process, and draw from it."
    run(
        application(purpose, fit, arrivals, match, sample, epilog=MODEL_HELP), "variates", arguments
    )
