"""An autoregression's estimates, their standard errors and checks of its residuals."""

from functools import partial

import numpy as np
from scipy.linalg import orth
from scipy.special import chdtrc

from ..._core.fitted import FittedModel
from ..._core.fitting.covariance import covariance, derivative
from ..._core.fitting.least_squares import solve, triangle
from ..._core.fitting.result import information_criterion
from ..._core.fitting.spec import Spec
from ..._core.model.part import Names, columns
from ..._core.model.units import estimates
from ..._core.prediction.equations import exact_log_likelihood
from ..._core.prediction.one_step import one_step
from ..._core.rows import Rows
from ..._core.sample import Sample
from ..._core.statespace.stationary import is_stable
from ..._core.types import Floats
from .regime_table import has_transitions, with_errors
from .summary import HypothesisTest, Summary

_TESTED_ROWS = 100_000
_TESTED_LAGS = 10  # beyond those that the model has fitted


def summarise(title: str, fitted: FittedModel, rows: Rows, robust: bool) -> Summary:
    model, sample = fitted.model, fitted_sample(fitted, rows)
    n_drivers = rows.layout.n_drivers
    data = Names(fitted.names[:n_drivers], fitted.names[n_drivers:], fitted.target)
    names, values = zip(*estimates(model, data), strict=True)
    slopes = derivative(lambda moved: np.array([v for _, v in estimates(moved, data)]), model)
    of_parameters = parameter_covariance(fitted, sample, robust)
    matrix, regimes = slopes.T @ of_parameters @ slopes, None
    if has_transitions(model):
        driver = sample.gather(partial(rows.driver, 0))[0][0]
        regimes = with_errors(model, driver, data.drivers[0], of_parameters)

    mean, std = one_step(model, rows)
    used = sample.chosen if fitted.init is None else ~np.isnan(rows.y)
    residuals, n = np.where(used, rows.y - mean, np.nan), int(used.sum())
    if fitted.init is None:
        value = float(model.noise.log_density_of(residuals, std)[used].sum())
    else:
        value = exact_log_likelihood(model, rows, fitted.init)
    aic, aicc, bic = (
        information_criterion(name, value, fitted.n_parameters, n)
        for name in ("aic", "aicc", "bic")
    )
    n_fitted = len(model.design.ar.lags) + model.q
    drivers, _ = sample.thinned(10**7 // (model.p + 100)).gather(partial(rows.driver, 0))
    return Summary(
        title=f"{title} of {fitted.target} driven by {', '.join(data.drivers)}",
        names=list(names),
        estimates=np.array(values),
        covariance=(matrix + matrix.T) / 2,
        robust=robust,
        n_rows=n,
        log_likelihood=value,
        aic=aic,
        aicc=aicc,
        bic=bic,
        ljung_box=portmanteau(residuals / std, _TESTED_LAGS + n_fitted, n_fitted),
        mcleod_li=portmanteau((residuals / std) ** 2, _TESTED_LAGS, 0),
        unstable_share=float(1 - is_stable(model.frozen(drivers)[0]).mean()),
        level_test=_level_test(fitted, sample, residuals / std, std)
        if fitted.lacks_level
        else None,
        regimes=regimes,
    )


def _level_test(
    fitted: FittedModel, sample: Sample, z: Floats, std: Floats
) -> HypothesisTest | None:
    """A robust score test for the drivers and their squares, now and a row before, in the mean."""
    model, rows, at = fitted.model, sample.rows, np.flatnonzero(sample.chosen)[-_TESTED_ROWS:]
    x = np.vstack([rows.driver(lag, at) for lag in range(1 + bool(model.p))])
    x = np.nan_to_num(x - np.nanmean(x, axis=1, keepdims=True))
    own = [np.zeros((1, len(at))), *columns(model.design.mean_parts, model.design.block(rows, at))]
    directions = orth((np.concatenate(own) / std[at]).T)
    added = np.vstack([x, x**2]) / std[at]
    sizes = np.linalg.norm(added, axis=1)
    added -= added @ directions @ directions.T
    scores = added[np.linalg.norm(added, axis=1) > 1e-8 * sizes] * model.noise.score(
        z[at] * model.noise.std
    )
    _, df, left = solve(triangle(lambda: [np.vstack([scores, np.ones(len(at))])]))
    statistic = max(len(at) - float(left), 0.0)
    return HypothesisTest(statistic, float(chdtrc(df, statistic)), df) if df else None


def fitted_sample(fitted: FittedModel, rows: Rows) -> Sample:
    spec = fitted.spec if fitted.init is None else Spec()
    sample = spec.sample(rows)
    spec.require_rows(sample)
    return sample


def parameter_covariance(fitted: FittedModel, sample: Sample, robust: bool) -> Floats:
    return covariance(fitted.model, fitted.spec, sample, robust=robust, exact=bool(fitted.init))


def autocorrelations(values: Floats, n_lags: int) -> Floats:
    """At lags 1 to `n_lags`. A NaN keeps its place in time, and adds nothing."""
    centred = np.nan_to_num(values - np.nanmean(values))
    products = [centred[lag:] @ centred[:-lag] for lag in range(1, n_lags + 1)]
    return np.array(products) / (centred @ centred or np.nan)


def portmanteau(values: Floats, n_lags: int, n_fitted: int) -> HypothesisTest:
    """Ljung-Box's statistic, with each lag weighed by the pairs that it really has."""
    seen = (~np.isnan(values)).astype(float)
    n = seen.sum()
    n_lags = min(n_lags, int(n) // 2)
    pairs = np.array([seen[lag:] @ seen[:-lag] for lag in range(1, n_lags + 1)])
    squares = autocorrelations(values, n_lags)[pairs > 0] ** 2
    statistic, df = n * (n + 2) * (squares / pairs[pairs > 0]).sum(), len(squares) - n_fitted
    return HypothesisTest(float(statistic), float(chdtrc(df, statistic)) if df > 0 else np.nan, df)
