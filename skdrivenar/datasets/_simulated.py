"""Simulated series whose parameters are known."""

import numpy as np
from scipy.signal import lfilter
from scipy.special import erf

from .._autoregression.process import DrivenARMA
from .._core.limits import MAX_RESULT_CELLS
from .._core.types import Data, Floats, Seed
from .._inputs import parameters


def make_driven_ar(
    n_samples: int = 1000,
    *,
    ar: Data = ((-0.6, 0.3), (0.3, -0.2)),
    log_sigma: Data = (0.0, 0.5),
    ma: Data = None,
    mean: Data = None,
    timing: str = "lagged",
    smoothness: float = 0.9,
    random_state: Seed = None,
) -> tuple[Floats, Floats]:
    """Simulate a driver, uniform on (-1, 1), and the signal that it drives.

    Parameters
    ----------
    n_samples : int, default=1000
        The length.
    ar, log_sigma, ma, mean, timing
        As in `DrivenARMA`. The defaults have p = 2 and M = 1.
    smoothness : float, default=0.9
        About the correlation of consecutive driver values. 0 gives independent ones.
    random_state : int, Generator or RandomState, optional
        Makes the series repeatable.

    Returns
    -------
    X : ndarray of shape (n_samples, 1)
    y : ndarray of shape (n_samples,)

    Examples
    --------
    >>> from skdrivenar.datasets import make_driven_ar
    >>> X, y = make_driven_ar(100, random_state=0)
    >>> X.shape, y.shape
    ((100, 1), (100,))
    """
    process = DrivenARMA(ar, log_sigma, ma=ma, mean=mean, timing=timing)
    rho = parameters.number("smoothness", smoothness, 0.0, 1.0)
    rng = parameters.generator(random_state)
    shocks = rng.standard_normal(parameters.integer("n_samples", n_samples, 1, MAX_RESULT_CELLS))
    shocks[1:] *= np.sqrt(1 - rho**2)
    x = erf(lfilter([1.0], [1.0, -rho], shocks) / np.sqrt(2))
    return x[:, None], process.simulate(x, random_state=rng)
