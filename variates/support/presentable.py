"""Text tables, notebook display, `plot` and `report` for any result.

The drawing is done by report modules, which are imported on first use and know the results.
The results know only their names, so imports still point one way.
"""

from __future__ import annotations

import importlib
import os
from types import ModuleType
from typing import TYPE_CHECKING, ClassVar

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Presentable:
    # The modules that register this kind of result. Text needs only the first, which is light.
    _summaries: ClassVar[str] = "variates.report.summaries"
    _charts: ClassVar[str] = "variates.report.distribution_charts"

    def plot(self, ax: Axes | None = None, *, kind: str | None = None) -> Axes:
        """Draw one of the report's charts, by default its first, on a Matplotlib axis."""
        return self._presenter("charts").plot(self, ax, kind)

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write one self-contained HTML page, with the tables and every chart."""
        self._presenter("page").write(self, path)

    def __str__(self) -> str:
        return self._presenter("terminal", draws=False).as_text(self)

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return self._presenter("page").fragment(self)

    def _presenter(self, medium: str, *, draws: bool = True) -> ModuleType:
        importlib.import_module(self._summaries)
        if draws:
            importlib.import_module(self._charts)
        return importlib.import_module(f"variates.report.{medium}")
