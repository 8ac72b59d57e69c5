"""The base of every result here that has `plot`, `report` and a notebook display."""

from variates.support import presentable


class Presentable(presentable.Presentable):
    _report_package = "simmodels.report"
