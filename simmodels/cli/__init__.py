"""The `simmodels` command."""

from collections.abc import Sequence

from simmodels.cli.busy_period_command import busy_period
from simmodels.cli.experiment_commands import compare, study
from simmodels.cli.network_command import network
from simmodels.cli.queue_command import queue
from simmodels.cli.run_command import run as run_script
from simmodels.cli.staff_command import staff
from variates.cli.model_arguments import MODEL_HELP
from variates.cli.running import application, run


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command on `arguments`, or on those of the process."""
    purpose = "Solve and simulate queues whose times come from data, moments or formulas."
    app = application(
        purpose, run_script, queue, network, staff, compare, study, busy_period, epilog=MODEL_HELP
    )
    run(app, "simmodels", arguments)
