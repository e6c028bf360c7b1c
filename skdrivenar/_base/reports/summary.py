"""An autoregression's summary, and the result of a test."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from ..._core.types import Floats
from ..._inputs import frames
from ..._storage import Public
from .formats import Report
from .regime_table import RegimeTable

COVERAGE = 0.95
Z_OF_COVERAGE = ndtri(0.5 + COVERAGE / 2)
# Below this p-value, the summary advises adding the level effect.
_CLEAR_LEVEL = 0.01

_Verdict = NamedTuple("_Verdict", [("statistic", float), ("pvalue", float), ("df", Any)])  # noqa: UP014


class HypothesisTest(_Verdict, metaclass=Public):
    """A named tuple of a test's `statistic`, its `pvalue` and its degrees of freedom `df`.

    Examples
    --------
    >>> from skdrivenar import linearity_test
    >>> from skdrivenar.datasets import make_driven_ar
    >>> linearity_test(*make_driven_ar(random_state=0), p=2).df
    6
    """


@dataclass(frozen=True, repr=False, eq=False)
class Summary(Report):
    """What `summary` returns. Print it, or read its parts.

    Attributes
    ----------
    names : list of str
        Such as `ar[1]:temp` for the slope of a_1 in the driver `temp`.
    estimates, std_errors : ndarray
        In the user's units and the paper's signs. A term that was not estimated has an error of 0.
        A smooth transition's location or slope has NaN where a standard error would mislead.
    profile_intervals : dict
        From the name of each smooth transition's location to its 95% profile-likelihood interval.
    covariance : ndarray
        Of the estimates. Thresholds count as known.
    n_rows : int
        The complete rows.
    log_likelihood, aic, aicc, bic : float
        On those rows.
    ljung_box, mcleod_li : HypothesisTest
        `statistic`, `pvalue` and `df` of the tests for correlation that is left in the
        standardised residuals, and in their squares.
    unstable_share : float
        The share of rows at whose driver the frozen model is unstable. A model that is stable as a
        whole often has such rows.
    M_mean, mean_lags : int
        The order of the level's effect and its last lag, as they were given or chosen.
    mean_of_change : bool
        Whether the level follows the drivers' change, and not their value.
    has_shrunk_dynamics : bool
        Whether `alpha="auto"` has shrunk the drivers' effect on the AR coefficients.
    level_test : HypothesisTest or None
        With `M_mean=0`, the test for an effect of the drivers on the level. Such an effect, left
        out, shows up as false driven dynamics.
    regimes : RegimeTable or None
        With transitions, each regime's constant, coefficients and σ, and their standard errors.

    Examples
    --------
    >>> from skdrivenar import DrivenARRegressor
    >>> from skdrivenar.datasets import load_seattle
    >>> X, y = load_seattle(return_X_y=True, as_frame=True)
    >>> DrivenARRegressor(p=1, M_mean=0).fit(X, y).summary(X, y).names
    ['ar[1]', 'ar[1]:wind', 'mean', 'log_sigma', 'log_sigma:wind']
    """

    title: str
    names: list[str]
    estimates: Floats
    covariance: Floats
    robust: bool
    n_rows: int
    log_likelihood: float
    aic: float
    aicc: float
    bic: float
    ljung_box: HypothesisTest
    mcleod_li: HypothesisTest
    unstable_share: float
    level_test: HypothesisTest | None = None
    regimes: RegimeTable | None = None
    M_mean: int = 0
    mean_lags: int = 0
    profile_intervals: dict[str, Floats] | None = None
    mean_of_change: bool = False
    has_shrunk_dynamics: bool = False

    def __repr__(self) -> str:
        return super().__repr__() + (f"\n\n{self.regimes!r}" if self.regimes else "")

    def _repr_html_(self) -> str:
        return super()._repr_html_() + (self.regimes._repr_html_() if self.regimes else "")

    @property
    def std_errors(self) -> Floats:
        """The standard error of each estimate."""
        variances = self.covariance.diagonal()
        return np.sqrt(np.where(variances >= 0, variances, np.nan))

    def to_frame(self) -> Any:
        """A pandas frame: `estimate`, `std_error`, `z`, `pvalue`, and 95% `lower` and `upper`."""
        return frames.pandas_frame(self._columns(), self.names)

    def _columns(self) -> dict[str, Floats]:
        errors = np.where(self.std_errors > 0, self.std_errors, np.nan)
        z = self.estimates / errors
        lower = self.estimates - Z_OF_COVERAGE * errors
        upper = self.estimates + Z_OF_COVERAGE * errors
        for name, interval in (self.profile_intervals or {}).items():
            row = self.names.index(name)
            lower[row], upper[row] = interval
        return {
            "estimate": self.estimates,
            "std_error": self.std_errors,
            "z": z,
            "pvalue": 2 * ndtr(-np.abs(z)),
            "lower": lower,
            "upper": upper,
        }

    def _parts(self) -> tuple[str, list[list[str]], list[str]]:
        header = ["", "estimate", "std error", "z", "p", "[2.5%", "97.5%]"]
        formats = (".5g", ".3g", ".2f", ".3f", ".4g", ".4g")
        rows = zip(self.names, *self._columns().values(), strict=True)
        cells = [[name, *map(_cell, values, formats)] for name, *values in rows]
        lines = [
            f"Rows {self.n_rows}   Log-likelihood {self.log_likelihood:.2f}   AIC {self.aic:.2f}   "
            f"AICc {self.aicc:.2f}   BIC {self.bic:.2f}",
            _test_line("Ljung-Box (residuals)", self.ljung_box),
            _test_line("McLeod-Li (squares)", self.mcleod_li),
            *self._stability_lines(),
            *self._level_lines(),
            *self._shrinkage_lines(),
            *self._error_lines(),
        ]
        return self.title, [header, *cells], lines

    @property
    def _has_lags(self) -> bool:
        return self.names[0].startswith("ar[")

    def _stability_lines(self) -> list[str]:
        share = f"{self.unstable_share:.1%} of the rows"
        if not self._has_lags:
            return []
        if self.unstable_share in (0, 1):
            return [f"The frozen model is unstable on {share}."]
        return [
            f"If the driver stood still, the model would be unstable on {share}.",
            "That is ordinary: it can be stable as a whole, if the driver moves on from there.",
        ]

    def _shrinkage_lines(self) -> list[str]:
        if not self.has_shrunk_dynamics:
            return []
        return ["The AR coefficients are not clearly driven, so they are shrunk (alpha='auto')."]

    def _level_lines(self) -> list[str]:
        if self.mean_of_change:
            return ["The level follows the change of wandering drivers (M_mean=1, mean_lags=1)."]
        if self.M_mean:
            lags = f"lags 0 to {self.mean_lags}" if self.mean_lags else "lag 0"
            keywords = f"M_mean={self.M_mean}, mean_lags={self.mean_lags}"
            return [f"The level has order {self.M_mean} in the drivers, at {lags} ({keywords})."]
        if self.level_test is None:
            return []
        pvalue = self.level_test.pvalue
        line = f"A level effect of the drivers, which the model lacks (M_mean=0): p = {pvalue:.3f}."
        if pvalue < _CLEAR_LEVEL:
            line += " Set M_mean=1 or more, or it passes for driven dynamics."
        return [line]

    def _error_lines(self) -> list[str]:
        line = f"{'Sandwich' if self.robust else 'Classical'} standard errors."
        if self._has_lags:
            line += " ar[i] is a_i, which is minus the regression coefficient."
        if not self.profile_intervals:
            return [line]
        return [
            line,
            "A location's interval is by profile likelihood. Errors that would mislead are blank.",
        ]


def _cell(value: float, number_format: str) -> str:
    return "" if np.isnan(value) else format(value, number_format)


def _test_line(name: str, test: HypothesisTest) -> str:
    return f"{name}: Q = {test.statistic:.2f}, df = {test.df}, p = {test.pvalue:.3f}"
