import pytest
from hypothesis import HealthCheck, settings

from validation import measurements

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def measured():
    """`measured(file)` is a data file's path, and `measured(file, header)` one of its columns."""

    def find(name, header=None):
        try:
            return measurements.column(name, header) if header else measurements.path(name)
        except measurements.MissingDataError as reason:
            pytest.skip(str(reason))

    return find
