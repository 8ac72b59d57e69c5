"""Results as people see them: in a terminal, on a page, or in a plot."""

from simmodels.report import input_warnings  # noqa: F401 (every result has them)
