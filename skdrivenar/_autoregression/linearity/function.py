"""The public test: its input, its null model, and its four kinds of p-value."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtrc, fdtrc

from ..._base.fitted import warn_of
from ..._base.keywords import is_auto, spec_from, suited_to
from ..._base.reports.summary import HypothesisTest
from ..._core.basis.families import count_monomials
from ..._core.fitting.transitions.delays import self_driven
from ..._core.limits import MAX_LAG
from ..._core.types import Data, Floats, Seed
from ..._inputs import arrays, frames, parameters
from ..._inputs.columns import Columns, numbers
from ..._inputs.reading import read, required
from ..._inputs.self_driven import own_delay
from ..._inputs.training import Training, read_training
from ..._storage import public
from . import null_model
from .regression import Projection
from .scores import MeanScore, SigmaScore, Statistic, f_statistic, total
from .sieve import linear_copies
from .sup_f import sup_f
from .terms import AuxiliaryTerms

# A test needs this many rows for each coefficient, and never fewer than this.
_ROWS_PER_COEFFICIENT = 2
_FEWEST_ROWS = 20
# A shift of under this share of the rows would keep much of a slow driver's effect.
_LEAST_SHIFT = 0.05


class _Tested(NamedTuple):
    """What the driver might move."""

    ar: bool = False
    level: bool = False
    sigma: bool = False

    @property
    def mean(self) -> bool:
        return self.ar or self.level


_TERMS = {
    "ar": _Tested(ar=True),
    "level": _Tested(level=True),
    "sigma": _Tested(sigma=True),
    "mean": _Tested(ar=True, level=True),
    "both": _Tested(ar=True, sigma=True),
    "all": _Tested(ar=True, level=True, sigma=True),
}


@public
def linearity_test(
    X: Data,
    y: Data,
    p: int | Sequence[int],
    *,
    delay: int | None = None,
    M: int = 3,
    M_mean: int | str = "auto",
    terms: str = "ar",
    method: str = "robust",
    timing: str = "lagged",
    n_drivers: int | str = "auto",
    n_exog: int = 0,
    n_surrogates: int = 199,
    random_state: Seed = None,
) -> HypothesisTest:
    """Test whether the driver moves the AR coefficients, the level or the variance.

    The null model's residuals are regressed on each centred lag times powers of the driver ("ar")
    or on those powers alone ("level"), and their squares on the powers ("sigma"). The null model is
    a plain AR with whichever of an outside driver's effects are not on test, so that none of the
    three passes for another.

    Parameters
    ----------
    X : array-like of shape (n, n_features), or None
        A series or a lag table. Surrogates and tests of σ need its rows in time order. None tests
        for self-excitation, where the driver is y's own past.
    y : array-like of shape (n,)
        The signal, with NaN in gaps.
    p : int or list of int
        The order, or the lags, of the plain AR.
    delay : int, optional
        The driver of every term is y[t - delay], as in `SelfExcitingAR`, whatever `timing`. It is 1
        if X is None. X may hold only regressors, counted by `n_exog`. The delay may exceed p, but
        then a linear effect of that lag counts as one on the level, except with "surrogate".
    M : int, default=3
        The highest power. A cubic also detects thresholds and smooth transitions.
    M_mean : int or "auto", default="auto"
        The null model's level effect, where the level is not on test. An integer is the degree of
        a polynomial in x[t] and in x[t-1], and 0 is no effect. "auto" is the degree M + 1, with the
        steps, kinks and longer delays that BIC finds.
    terms : {"ar", "level", "mean", "sigma", "both", "all"}, default="ar"
        What the driver might move. "mean" is "ar" and "level"; "both" is "ar" and "sigma".
    method : {"robust", "f", "surrogate", "sup"}, default="robust"
        "robust" is a χ² score test that holds under heavy tails and volatility clustering.
        "f" is the classical F test, for normal noise of constant variance. Its null model is the
        plain AR, with a level effect only if BIC finds one.
        "surrogate" ranks the robust statistic among those of the driver shifted in time. Use it
        when a plain AR does not whiten the signal, as in brain recordings. It has no power against
        a strictly periodic driver. y's own past cannot be shifted, so with a `delay` the surrogates
        are new series: a linear AR, as long as AIC asks, run on its resampled residuals.
        "sup" is Hansen's sup-F test against two regimes that x[t] sets, whatever `timing`. Its
        p-value is by a wild bootstrap. It cannot test σ, and with a `delay` the level always
        switches too.
    timing, n_drivers, n_exog
        As in `DrivenARRegressor`.
    n_surrogates : int, default=199
        The shifts or bootstrap draws. The least p-value is 1 / (n_surrogates + 1).
    random_state : int, Generator or RandomState, optional
        Makes them repeatable.

    Returns
    -------
    HypothesisTest
        `statistic`, `pvalue` and `df`, which is a pair for the F test.

    Examples
    --------
    >>> from skdrivenar import linearity_test
    >>> from skdrivenar.datasets import make_driven_ar
    >>> X, y = make_driven_ar(1000, ar=[[-0.5]], log_sigma=[0.0, 0.5], random_state=0)
    >>> [linearity_test(X, y, p=1, terms=terms).pvalue < 0.01 for terms in ("ar", "sigma")]
    [False, True]
    >>> linearity_test(None, y, p=1, delay=2).df
    3
    """
    tested = _TERMS[parameters.option("terms", terms, _TERMS)]
    parameters.option("method", method, ("robust", "f", "surrogate", "sup"))
    degree = None if is_auto(M_mean) else parameters.integer("M_mean", M_mean, 0, 100)
    n_surrogates = parameters.integer("n_surrogates", n_surrogates, 1, 1_000_000)
    rng = parameters.generator(random_state)
    spec = spec_from(
        {"p": parameters.lags(p) or 0, "M": parameters.integer("M", M, 1), "timing": timing}
    )
    training, delay = _read(X, y, delay, n_drivers, n_exog)
    if delay or method == "sup":
        spec = replace(spec, lagged=False)
    spec, notes = suited_to(spec, training)
    delay_in_X = None if delay else own_delay(training.rows)
    if delay_in_X and method == "surrogate":
        raise ValueError(
            f"A driver is y delayed by {delay_in_X} row(s). Shifting it would break its tie to y, "
            f"so the surrogates' p-value would not be valid. {_use_delay(delay_in_X)}"
        )
    if delay_in_X and spec.lagged and tested.ar:
        notes.append(
            f"A driver is y delayed by {delay_in_X} row(s), and timing='lagged' delays it again, "
            f"so lag i is tested against y[t - {delay_in_X} - i]. {_use_delay(delay_in_X)}"
        )

    columns = AuxiliaryTerms(
        spec.sample(training.rows), spec, is_own_past=bool(delay or delay_in_X)
    )
    _require_rows(columns, tested, degree, is_sup=method == "sup")
    if method == "f":
        result = _f_test(columns, tested, degree)
    elif method == "sup":
        result = _sup_test(columns, tested, degree, n_surrogates, rng)
    else:
        scores = _scores(columns, tested, degree)
        value, df, _ = _require_terms(_joint(scores), columns)
        if method == "robust":
            result = HypothesisTest(value, float(chdtrc(df, value)), df)
        elif delay:
            copies = linear_copies(columns.sample, spec, delay, n_surrogates, rng)
            drawn = (_scores(replace(columns, sample=copy), tested, degree) for copy in copies)
            result = _ranked_test(value, [_joint(one).value for one in drawn], df)
        else:
            shifts = _shifts(columns.sample.size, n_surrogates, rng)
            result = _ranked_test(value, [_joint(scores, shift).value for shift in shifts], df)
    warn_of([*training.notes, *notes])
    return result


def _scores(
    columns: AuxiliaryTerms, tested: _Tested, degree: int | None
) -> list[MeanScore | SigmaScore]:
    if not tested.sigma:
        return [_mean_score(columns, tested, _mean_null(columns, tested, degree))]
    sigma = SigmaScore.of(_inexact(null_model.with_free_mean(columns, degree)), columns.powers(0))
    if not tested.mean:
        return [sigma]
    null = _mean_null(columns, tested, degree)
    return [_mean_score(columns, tested, null), sigma.apart_from(null)]


def _joint(scores: list[MeanScore | SigmaScore], shift: int = 0) -> Statistic:
    return total([score.statistic(shift) for score in scores])


def _mean_null(columns: AuxiliaryTerms, tested: _Tested, degree: int | None) -> Projection:
    """Return the null model of a test of the mean.

    If the driver is y's own past, any effect of it is nonlinearity, so nothing is allowed for.
    """
    if columns.is_own_past or (tested.ar and tested.level):
        return _inexact(columns.plain)
    if tested.level:
        return _inexact(null_model.with_free_dynamics(columns))
    return _inexact(null_model.with_free_level(columns, degree))


def _mean_score(columns: AuxiliaryTerms, tested: _Tested, null: Projection) -> MeanScore:
    """Return the score of the terms of the mean that are on test."""
    factors = list(columns.ar_factors) if tested.ar else []
    if tested.level:
        factors.append((columns.powers(0), np.ones(columns.sample.size)))
    return MeanScore(null, factors, columns.plain.df_left)


def _f_test(columns: AuxiliaryTerms, tested: _Tested, degree: int | None) -> HypothesisTest:
    if columns.is_own_past or tested.level:
        null = _inexact(columns.plain)
    else:
        null = _inexact(null_model.classical_null(columns, degree))
    statistics = []
    if tested.mean:
        statistics.append(f_statistic(null, _mean_score(columns, tested, null).columns()))
    if tested.sigma:
        squares = Projection.on_constant(null.residuals**2)
        statistics.append(f_statistic(squares, columns.powers(0)))
    value, df, df_left = _require_terms(total(statistics), columns)
    return HypothesisTest(value / df, float(fdtrc(df, df_left, value / df)), (df, df_left))


def _sup_test(
    columns: AuxiliaryTerms,
    tested: _Tested,
    degree: int | None,
    n_draws: int,
    rng: np.random.Generator,
) -> HypothesisTest:
    if tested.sigma or columns.rows.layout.n_drivers > 1:
        raise ValueError(
            "method='sup' tests the mean against one driver. Use terms='ar', 'level' or 'mean' "
            "with one driver, or another method."
        )
    switching = list(columns.past) if tested.ar else []
    if tested.level or columns.is_own_past:
        switching.append(np.ones(columns.sample.size))
    df = _require_terms(Statistic(np.nan, len(switching), 0), columns).df
    null = _mean_null(columns, tested, degree)
    driver = columns.rows.driver(0, columns.where)[0]
    return _ranked_test(*sup_f(null, driver, np.array(switching), n_draws, rng), df)


def _shifts(n_rows: int, count: int, rng: np.random.Generator) -> list[int]:
    margin = int(_LEAST_SHIFT * n_rows) + 1
    return list(rng.integers(margin, n_rows - margin + 1, count))


def _ranked_test(observed: float, drawn: Floats | list[float], df: int) -> HypothesisTest:
    """Return the test whose p-value is the statistic's rank among those drawn under the null."""
    n_larger = np.count_nonzero(np.greater_equal(drawn, observed))
    return HypothesisTest(observed, float((1 + n_larger) / (1 + len(drawn))), df)


def _read(X: Data, y: Data, delay: Any, n_drivers: Any, n_exog: Any) -> tuple[Training, int | None]:
    """Return the rows to test and, if their driver is y's own past, its delay."""
    if delay is None and (values := numbers(X, "X")) is not None and values.shape[1]:
        return read_training(X, y, None, n_drivers, n_exog), None
    delay = 1 if delay is None else parameters.integer("delay", delay, 1, MAX_LAG)
    n_exog = parameters.integer("n_exog", n_exog)
    series = read(X, required(y))
    arrays.require_observed(series.y)
    columns = Columns(series.X.shape[1], frames.feature_names(X))
    if columns.count > n_exog:
        raise ValueError(
            f"delay={delay} makes y[t - {delay}] the driver, so X cannot hold a driver too. Pass "
            "X=None to test for self-excitation, or drop delay to test the driver in X. If X holds "
            f"only regressors, set n_exog={columns.count}."
        )
    if columns.count < n_exog:
        raise ValueError(f"n_exog={n_exog}, but X has {columns.count} column(s). Make them agree.")
    rows = self_driven(series.X.astype(float), series.y.astype(float), delay)
    return Training(series, columns, rows, ("delayed", *columns.labels), "y"), delay


def _use_delay(delay: int) -> str:
    return f"To test for self-excitation, use linearity_test(None, y, p, delay={delay})."


def _require_rows(
    columns: AuxiliaryTerms, tested: _Tested, degree: int | None, *, is_sup: bool
) -> None:
    spec, layout, size = columns.spec, columns.rows.layout, columns.sample.size
    n_powers = 1 if is_sup else count_monomials(layout.n_drivers, spec.M) - 1
    n_driven = [tested.level, tested.sigma].count(True) + (len(spec.lags) if tested.ar else 0)
    count = 1 + len(spec.lags) + layout.n_exog + n_driven * n_powers
    count += columns.level_size(degree or 0)
    needed = max(_ROWS_PER_COEFFICIENT * count, _FEWEST_ROWS)
    if size < needed:
        found = f"Too few complete rows ({size})" if size else "No complete row"
        raise ValueError(
            f"{found}: this test needs at least {needed} rows that have y, the driver and all "
            "their lags. Use more data, or lower p or M."
        )


def _require_terms(statistic: Statistic, columns: AuxiliaryTerms) -> Statistic:
    if statistic.df:
        return statistic
    message = (
        "There is nothing to test. The driver must vary, and terms='ar' needs p of at least 1."
    )
    if columns.is_own_past:
        message += " With a delay among the lags, terms='level' needs M of at least 2."
    raise ValueError(message)


def _inexact(null: Projection) -> Projection:
    if null.is_exact:
        raise ValueError(
            "The null model fits y exactly, so there is nothing to test. Lower p, or check that y "
            "is not a function of its own past or of the driver."
        )
    return null
