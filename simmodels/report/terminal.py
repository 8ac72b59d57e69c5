"""Results of `simmodels` as text tables: `show(result)`."""

from simmodels.report import summaries as summaries  # registers the results with `show`
from variates.report.terminal import show

__all__ = ["show"]
