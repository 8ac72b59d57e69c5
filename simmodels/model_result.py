"""The base of every result here that has `plot`, `report` and a notebook display."""

from variates.support.presentable import Presentable


class ModelResult(Presentable):
    """A result whose text and charts come from `simmodels.report`, loaded on first use."""

    _summaries = "simmodels.report.result_summaries"
    _charts = "simmodels.report.result_charts"
