"""The base of every result here that has `plot`, `report` and a notebook display."""

from variates.support.presentable import Presentable


class ModelResult(Presentable):
    _summaries = "simmodels.report.result_summaries"
    _charts = "simmodels.report.result_charts"
