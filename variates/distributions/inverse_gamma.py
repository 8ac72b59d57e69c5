"""The inverse gamma family, which is Pearson's type V."""

import math

import numpy as np
import scipy

from variates.distributions.base import Distribution
from variates.distributions.numerics import special
from variates.support import checks
from variates.support.arrays import Floats


class InverseGamma(Distribution):
    """Pearson's type V: the distribution of scale / Y, for a gamma variable Y of scale 1.

    The density is scale^shape x^(-shape - 1) exp(-scale / x) / Γ(shape), for x > 0.

    Parameters
    ----------
    shape : float
        The positive tail index. Moments of this order and above are infinite.
    scale : float
        Positive, in the unit of x. The mean is scale / (shape - 1).

    Raises
    ------
    InputError
        If the parameters are not as described above.

    Examples
    --------
    >>> import variates as v
    >>> v.InverseGamma(shape=3, scale=8).mean()
    4.0
    """

    def __init__(self, *, shape: float, scale: float) -> None:
        self._shape = checks.positive("shape", shape)
        self._scale = checks.positive("scale", scale)
        super().__init__(shape=self._shape, scale=self._scale)

    def _logpdf(self, x: Floats) -> Floats:
        y = self._scale / np.abs(x)  # -0.0 is within the support too
        logs = special.log_poisson(self._shape, y) + math.log(self._shape) - np.log(x)
        return np.where(y < math.inf, logs, -math.inf)

    def _cdf(self, x: Floats) -> Floats:
        return special.incomplete_gamma_at_ratio(self._shape, self._scale, np.abs(x), upper=True)

    def _sf(self, x: Floats) -> Floats:
        return special.incomplete_gamma_at_ratio(self._shape, self._scale, np.abs(x), upper=False)

    def _guess_quantile(self, p: Floats, upper: bool) -> Floats:
        inverse = scipy.special.gammaincinv if upper else scipy.special.gammainccinv
        return self._scale / inverse(self._shape, p)

    def var(self) -> float:
        return self.moment(2) / (self._shape - 1) if self._shape > 2 else math.inf

    def _skewness(self) -> float:
        return 4 * math.sqrt(self._shape - 2) / (self._shape - 3) if self._shape > 3 else math.inf

    def _moment(self, k: int) -> float:
        if k >= self._shape:
            return math.inf
        return float(np.prod(self._scale / (self._shape - np.arange(1, k + 1))))

    def _lst(self, s: np.ndarray) -> np.ndarray:
        # 2 r^shape K(2r) / Γ(shape), where r² = s scale and K is Bessel's function of that order.
        root = np.sqrt(s * self._scale)
        log_bessel = np.log(scipy.special.kve(self._shape, 2 * root)) - 2 * root
        transform = 2 * np.exp(self._shape * np.log(root) + log_bessel - math.lgamma(self._shape))
        if (overflowed := ~np.isfinite(log_bessel)).any():
            transform[overflowed] = super()._lst(s[overflowed])
        return transform

    def _decay_rates(self) -> tuple[float, float]:
        return math.inf, 0.0

    def _scaled(self, factor: float) -> Distribution:
        return InverseGamma(shape=self._shape, scale=self._scale * factor)
