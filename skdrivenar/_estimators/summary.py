"""Estimates, their standard errors and checks of the residuals."""

import numpy as np
from scipy.special import chdtrc

from .._estimation.fit import information_criterion, require_rows
from .._estimation.model import Model
from .._estimation.noise import StudentT, log_density
from .._estimation.plain import plain_coefficients
from .._estimation.sample import Sample
from .._estimation.spec import Spec
from .._lags import Rows
from .._process.equations import exact_log_likelihood, frozen_polynomials
from .._process.inference import Parameters, covariance
from .._process.one_step import one_step
from .._statespace.stationary import is_stable
from .._types import Floats
from .fitted import Fitted
from .report import Summary, Test

_TESTED_LAGS = 10  # beyond those that the model has fitted


def summarise(title: str, fitted: Fitted, rows: Rows, robust: bool) -> Summary:
    model, sample = fitted.model, fitted_sample(fitted, rows)
    names, estimates = zip(*_estimates(fitted, model), strict=True)
    slopes = Parameters(model).derivative(lambda m: np.array([v for _, v in _estimates(fitted, m)]))
    matrix = slopes.T @ parameter_covariance(fitted, sample, robust) @ slopes

    mean, std = one_step(model, rows)
    used = sample.chosen if fitted.init is None else ~np.isnan(rows.y)
    residuals, n = np.where(used, rows.y - mean, np.nan), int(used.sum())
    if fitted.init is None:
        value = float(log_density(model.noise, residuals, std)[used].sum())
    else:
        value = exact_log_likelihood(model, rows, fitted.init)
    aic, aicc, bic = (
        information_criterion(name, value, fitted.n_parameters, n)
        for name in ("aic", "aicc", "bic")
    )
    n_fitted = len(model.phi) + model.q
    drivers = sample.thinned(10**7 // (model.p + 100)).gather(lambda where: rows.driver(0, where))[
        0
    ]
    driver_names = ", ".join(fitted.names[: rows.layout.n_drivers])
    return Summary(
        title=f"{title} of {fitted.target} driven by {driver_names}",
        names=list(names),
        estimates=np.array(estimates),
        covariance=(matrix + matrix.T) / 2,
        robust=robust,
        n_rows=n,
        log_likelihood=value,
        aic=aic,
        aicc=aicc,
        bic=bic,
        ljung_box=_portmanteau(residuals / std, _TESTED_LAGS + n_fitted, n_fitted),
        mcleod_li=_portmanteau((residuals / std) ** 2, _TESTED_LAGS, 0),
        unstable_share=float(1 - is_stable(frozen_polynomials(model, drivers)[0]).mean()),
    )


def fitted_sample(fitted: Fitted, rows: Rows) -> Sample:
    spec = fitted.spec if fitted.init is None else Spec()
    sample = spec.sample(rows)
    require_rows(sample, spec)
    return sample


def parameter_covariance(fitted: Fitted, sample: Sample, robust: bool) -> Floats:
    return covariance(fitted.model, fitted.spec, sample, robust=robust, exact=bool(fitted.init))


def _estimates(fitted: Fitted, model: Model) -> list[tuple[str, float]]:
    """Each parameter in the user's units, under the user's names."""
    plain, n_drivers = plain_coefficients(model, fitted.spec), fitted.layout.n_drivers
    drivers, family = fitted.names[:n_drivers], model.design.basis.family

    def driven(part: str, values: Floats, lag: int = 0) -> list[tuple[str, float]]:
        terms = family.names([f"{name}_lag{lag}" if lag else name for name in drivers])
        return list(zip([part, *(f"{part}:{term}" for term in terms)], values, strict=False))

    found = []
    for lag, values in zip(model.design.ar.lags, plain.ar, strict=True):
        found += driven(f"ar[{lag}]", values)
    for lag, values in enumerate(plain.ma, 1):
        found += driven(f"ma[{lag}]", values)
    for lag, values in enumerate(plain.mean):
        found += driven("mean", values, lag)[bool(lag) or not fitted.spec.intercept :]
    found += zip(fitted.names[n_drivers:], plain.exog, strict=True)
    found += driven("log_sigma", plain.log_sigma)
    for part, value in zip(model.design.feedback, plain.feedback, strict=True):
        found.append(
            ("log_sigma:memory" if part.depth else f"log_sigma:{fitted.target}_lag1", value)
        )
    if (transitions := Parameters(model).transitions) is not None:
        found += [(f"location[{m}]", value) for m, value in enumerate(transitions.locations, 1)]
        found += [(f"slope[{m}]", value) for m, value in enumerate(transitions.slopes, 1)]
    return found + ([("df", model.noise.df)] if isinstance(model.noise, StudentT) else [])


def autocorrelations(values: Floats, n_lags: int) -> Floats:
    """At lags 1 to `n_lags`. A NaN keeps its place in time, and adds nothing."""
    centred = np.nan_to_num(values - np.nanmean(values))
    products = [centred[lag:] @ centred[:-lag] for lag in range(1, n_lags + 1)]
    return np.array(products) / (centred @ centred or np.nan)


def _portmanteau(values: Floats, n_lags: int, n_fitted: int) -> Test:
    """Ljung-Box's statistic, with each lag weighed by the pairs that it really has."""
    seen = (~np.isnan(values)).astype(float)
    n = seen.sum()
    n_lags = min(n_lags, int(n) // 2)
    pairs = np.array([seen[lag:] @ seen[:-lag] for lag in range(1, n_lags + 1)])
    squares = autocorrelations(values, n_lags)[pairs > 0] ** 2
    statistic, df = n * (n + 2) * (squares / pairs[pairs > 0]).sum(), len(squares) - n_fitted
    return Test(float(statistic), float(chdtrc(df, statistic)) if df > 0 else np.nan, df)
