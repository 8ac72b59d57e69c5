"""Queueing theory, SimPy simulation, and experiments on any model.

    import simmodels as sm

    queue = sm.Queue(arrival=10, service=model)
    print(queue.validate(seed=1))

The names in `__all__` are the public ones. Each subpackage lists its own share of them, and the
modules that hold them may change.
"""

from simmodels import analytic, applications, experiments, queues, scripts, simulation, systems
from simmodels.analytic import *
from simmodels.applications import *
from simmodels.errors import NoSolutionError, UnstableError
from simmodels.experiments import *
from simmodels.queues import *
from simmodels.scripts import *
from simmodels.simulation import *
from simmodels.systems import *
from variates.support import signatures as _signatures

__all__ = ["NoSolutionError", "UnstableError"]
__all__ += systems.__all__
__all__ += analytic.__all__
__all__ += simulation.__all__
__all__ += experiments.__all__
__all__ += queues.__all__
__all__ += scripts.__all__
__all__ += applications.__all__

_signatures.hide_private_parameters(globals()[name] for name in __all__)
