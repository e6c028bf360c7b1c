"""An autoregression's estimates, their standard errors and checks of its residuals."""

from functools import partial

import numpy as np

from ..._core.fitted import FittedModel
from ..._core.fitting.covariance import covariance, derivative
from ..._core.fitting.result import information_criterion
from ..._core.fitting.spec import Spec
from ..._core.fitting.transitions.intervals import location_profiles
from ..._core.model.model import Model
from ..._core.model.part import Names
from ..._core.model.units import estimates
from ..._core.prediction.equations import exact_log_likelihood
from ..._core.prediction.one_step import one_step
from ..._core.rows import Rows
from ..._core.sample import Sample
from ..._core.statespace.stationary import is_stable
from ..._core.types import Floats
from .regime_table import has_transitions, with_errors
from .residual_tests import level_test, portmanteau
from .summary import COVERAGE, Z_OF_COVERAGE, Summary

# The residuals are tested at this many lags, beyond those that the model has fitted.
_TESTED_LAGS = 10
# Stability is checked on up to 100,000 rows, and on fewer for long lags, which cost more.
_STABILITY_CELLS = 10**7
_CELLS_PER_ROW = 100
# A location keeps its standard error if the interval from that error reaches as far as the
# profile's on each side, within this factor. A 95% interval that is so much short covers 90%.
_AGREEMENT = 1.2


def summarise(title: str, fitted: FittedModel, rows: Rows, robust: bool) -> Summary:
    """Return the summary of a model on its training rows."""
    model = fitted.model
    sample = fitted_sample(fitted, rows)
    n_drivers = rows.layout.n_drivers
    data = Names(fitted.names[:n_drivers], fitted.names[n_drivers:], fitted.target)

    named = estimates(model, data)
    names = [name for name, _ in named]
    values = np.array([value for _, value in named])
    of_parameters = parameter_covariance(fitted, sample, robust)
    of_estimates = _in_user_units(of_parameters, model, data)
    intervals = _location_intervals(fitted, sample, robust)
    of_estimates = _without_misleading_errors(of_estimates, names, values, intervals)
    regimes = None
    if has_transitions(model):
        driver = sample.gather(partial(rows.driver, 0))[0][0]
        regimes = with_errors(model, driver, data.drivers[0], of_parameters)

    mean, std = one_step(model, rows)
    is_used = sample.chosen if fitted.init is None else ~np.isnan(rows.y)
    residuals = np.where(is_used, rows.y - mean, np.nan)
    z = residuals / std
    n_rows = int(is_used.sum())
    if fitted.init is None:
        log_likelihood = float(model.noise.log_density_of(residuals, std)[is_used].sum())
    else:
        log_likelihood = exact_log_likelihood(model, rows, fitted.init)

    def criterion(name: str) -> float:
        return information_criterion(name, log_likelihood, fitted.n_parameters, n_rows)

    n_fitted = len(model.design.ar.lags) + model.q
    return Summary(
        title=f"{title} of {fitted.target} driven by {', '.join(data.drivers)}",
        names=names,
        estimates=values,
        covariance=of_estimates,
        robust=robust,
        n_rows=n_rows,
        log_likelihood=log_likelihood,
        aic=criterion("aic"),
        aicc=criterion("aicc"),
        bic=criterion("bic"),
        ljung_box=portmanteau(z, _TESTED_LAGS + n_fitted, n_fitted, robust=robust),
        mcleod_li=portmanteau(z**2, _TESTED_LAGS, 0),
        unstable_share=_unstable_share(model, sample),
        level_test=level_test(model, sample, z, std) if fitted.lacks_level else None,
        regimes=regimes,
        M_mean=fitted.spec.M_mean,
        mean_lags=fitted.spec.mean_lags if fitted.spec.M_mean else 0,
        profile_intervals=intervals,
        mean_of_change=fitted.spec.mean_of_change,
        has_shrunk_dynamics=fitted.spec.alpha_ar > 0,
    )


def fitted_sample(fitted: FittedModel, rows: Rows) -> Sample:
    """Return the rows that the fit counted. The exact likelihood needs no complete lags."""
    spec = fitted.spec if fitted.init is None else Spec()
    sample = spec.sample(rows)
    spec.require_rows(sample)
    return sample


def parameter_covariance(fitted: FittedModel, sample: Sample, robust: bool) -> Floats:
    return covariance(fitted.model, fitted.spec, sample, robust=robust, exact=bool(fitted.init))


def _in_user_units(of_parameters: Floats, model: Model, data: Names) -> Floats:
    """Return the covariance of the reported estimates, by the delta method."""

    def reported(moved: Model) -> Floats:
        return np.array([value for _, value in estimates(moved, data)])

    slopes = derivative(reported, model)
    matrix = slopes.T @ of_parameters @ slopes
    return (matrix + matrix.T) / 2


def _location_intervals(fitted: FittedModel, sample: Sample, robust: bool) -> dict[str, Floats]:
    """Return the profile interval of each smooth transition's location, under its name."""
    if not fitted.model.design.basis.family.estimates:
        return {}
    profiles = location_profiles(sample, fitted.spec, fitted.model, robust=robust)
    return {f"location[{m}]": profile.interval(COVERAGE) for m, profile in enumerate(profiles, 1)}


def _without_misleading_errors(
    matrix: Floats, names: list[str], values: Floats, intervals: dict[str, Floats]
) -> Floats:
    """Return the covariance with NaN for transitions whose likelihood is far from quadratic."""
    half_widths = Z_OF_COVERAGE * np.sqrt(matrix.diagonal().clip(0))
    withheld = []
    for name, interval in intervals.items():
        location = names.index(name)
        slope = names.index(name.replace("location", "slope"))
        reaches = np.abs(interval - values[location])
        half_width = half_widths[location]
        if reaches.max() > _AGREEMENT * half_width or half_width > _AGREEMENT * reaches.min():
            withheld += [location, slope]
        elif not 0 < half_widths[slope] < values[slope]:  # its interval would cross 0
            withheld.append(slope)
    matrix = matrix.copy()
    matrix[withheld] = np.nan
    matrix[:, withheld] = np.nan
    return matrix


def _unstable_share(model: Model, sample: Sample) -> float:
    few = sample.thinned(_STABILITY_CELLS // (model.p + _CELLS_PER_ROW))
    drivers, _ = few.gather(partial(sample.rows.driver, 0))
    ar_coefficients, _ = model.frozen(drivers)
    return float(1 - is_stable(ar_coefficients).mean())
