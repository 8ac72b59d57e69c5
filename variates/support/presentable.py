"""Text tables, notebook display, `plot` and `report` for any result.

The drawing is done by report modules, which are imported on first use and know the results.
The results know only their names, so imports still point one way.
"""

from __future__ import annotations

import functools
import importlib
import os
import sys
from collections.abc import Callable
from types import ModuleType
from typing import TYPE_CHECKING, Any, ClassVar

from variates.support.consoles import legible
from variates.support.notices import progress

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _for_console(describe: Callable[[Any], str]) -> Callable[[Any], str]:
    @functools.wraps(describe)
    def described(self: Any) -> str:
        return legible(describe(self), sys.stdout)

    return described


class Presentable:
    """A mixin that gives a result its text, its notebook display, `plot` and `report`."""

    # The modules that register this kind of result. Text needs only the first, which is light.
    _summaries: ClassVar[str] = "variates.report.summaries"
    _charts: ClassVar[str] = "variates.report.distribution_charts"

    def __init_subclass__(cls, **options: Any) -> None:
        """A result that writes its own text can be printed in any encoding too."""
        super().__init_subclass__(**options)
        for name in vars(cls).keys() & {"__repr__", "__str__"}:
            setattr(cls, name, _for_console(vars(cls)[name]))

    @progress("Drawing")
    def plot(self, ax: Axes | None = None, *, kind: str | None = None) -> Axes:
        """Draw one of the report's charts.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.
        kind : str, optional
            Which chart, such as "density", "cdf" or "tail" of a distribution. By default, the
            report's first.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.

        Raises
        ------
        InputError
            If there is no such chart. The message lists the kinds that there are.
        """
        return self._presenter("charts").plot(self, ax, kind)

    @progress("Writing the report")
    def report(self, path: str | os.PathLike[str]) -> None:
        """Write one self-contained HTML page, with the tables and the main charts.

        Parameters
        ----------
        path : str or path-like
            The file to write. A failure leaves an existing file whole.

        Raises
        ------
        InputError
            If the file cannot be written.
        """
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
