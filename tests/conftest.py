import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

from validation import measurements

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=30,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.register_profile("long", settings.get_profile("seeded"), max_examples=1000)
settings.load_profile("seeded")
# Hypothesis would parse every loaded module of ours for constants to try, which is slow, and makes
# a test's examples depend on the tests that ran before it.
providers.is_local_module_file = lambda path: False


@pytest.fixture(scope="session", autouse=True)
def _rare_collections():
    """Runs of scripts collect the caller's garbage now and then, which takes a second here."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("simmodels.scripts.isolation._RUNS_PER_COLLECTION", 2000)
        yield


@pytest.fixture(scope="session")
def measured():
    """`measured(file)` is a data file's path, and `measured(file, header)` one of its columns."""

    def find(name, header=None):
        try:
            return measurements.column(name, header) if header else measurements.path(name)
        except measurements.MissingDataError as reason:
            pytest.skip(str(reason))

    return find


@pytest.fixture(scope="module")
def few_paths():
    """Fits of arrivals and replays on a fraction of their usual paths."""
    fits = "variates.fitting.processes"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(f"{fits}.bursts.wait_curves._MOST_PATHS", 60)
        patch.setattr(f"{fits}.bursts.block_fit._PATHS", (20, 20))
        patch.setattr(f"{fits}.steady_models._MOST_PATHS", 40)
        patch.setattr(f"{fits}.sized_models._SHUFFLES", (199, 199))
        patch.setattr("simmodels.queues.replay._MOST_PATHS", 39)
        yield


@pytest.fixture(scope="session")
def loopback():
    """The options of a quiet Dask `LocalCluster` that listens on this machine alone."""
    return {
        "host": "127.0.0.1",
        "protocol": "tcp://",
        "scheduler_port": 0,
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0", "dashboard": False},
        "silence_logs": 50,
    }
