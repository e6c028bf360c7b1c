"""From rows and a specification to a fitted driven ARMA."""

from dataclasses import replace

import numpy as np

from ...model.model import Model
from ...prediction.equations import overflow_allowed
from ...rows import Layout, Rows
from ...sample import Sample
from ...statespace.kalman import filter_series
from ...statespace.stationary import is_stable, stationary_state
from ...statespace.system import System, interpolated
from ...types import Floats
from ..bases import learn_basis
from ..design import learn_design, with_basis
from ..fit import fit_on_basis
from ..least_squares import EXACT_FIT
from ..result import Fit
from ..spec import Spec
from .conditional import Conditional
from .exact_likelihood import ExactLikelihood
from .starts import contenders

_START_TOL = 1e-5  # per row, for the start of log σ, which the exact climb then refines
_FIRST_SHRINK = 0.998  # of unstable AR roots; it is squared at each try, so they stay near 1
_SURPRISE = 4.0  # standard deviations, which chance gives about once in 16,000 series


def fit_arma(rows: Rows, spec: Spec, q: int, init: str) -> Fit:
    """Maximise the exact likelihood of a driven ARMA with q moving-average terms."""
    empty, sample, notes = _model_at_zero(rows, spec, q)
    likelihood = _exact_likelihood(empty, rows, init)
    conditional = likelihood.conditional

    with overflow_allowed():
        starts = contenders(conditional, empty)
        variance_fit = _fit_variance(conditional, starts[0], sample, spec)
        log_sigma = variance_fit.model.coef_of(variance_fit.model.design.sigma)
        starts = [start.with_coef(log_sigma, start.design.sigma) for start in starts]
        if init == "stationary":
            starts = [_stable_at_first_row(start, rows) for start in starts]

        rounding = EXACT_FIT * np.abs(conditional.u).max()
        is_exact = conditional.sum_of_squares(starts[0]) <= likelihood.n_observed * rounding**2
        if is_exact:
            best = Fit(starts[0], likelihood.values(starts[:1])[0])
        else:
            best = likelihood.maximise(starts, spec)
    if not np.isfinite(best.log_likelihood):
        raise ValueError("No starting point has a finite likelihood. Lower p, q or M.")

    model = best.model
    if init == "stationary":
        model = _invertible(model)
        if model.has_moving_level:
            first_row = model.system(conditional.block).rows(slice(1))
            notes += _notes_on_first_row(first_row, likelihood.u[:1])
    best = best._replace(model=model, n_iter=max(best.n_iter, 1))
    return best.noting(*notes, *variance_fit.notes).counted(likelihood.n_observed)


def _model_at_zero(rows: Rows, spec: Spec, q: int) -> tuple[Model, Sample, list[str]]:
    """Return a model with zero coefficients, the rows that its design learned from, and notes.

    The design is learned without lags and gets them afterwards, since every observed row counts.
    """
    unlagged = replace(spec, lags=(), mean_lags=0, mean_of_change=False)
    sample = unlagged.sample(rows)

    n_driven_lags = len(spec.lags) + q
    order = max(spec.M, spec.M_var) if n_driven_lags else spec.M_var
    if spec.M_mean:
        n_driven_lags += spec.mean_lags
    basis, notes = learn_basis(sample, replace(unlagged, M_var=order), n_driven_lags)

    design = learn_design(sample, unlagged, basis)
    ar = replace(design.ar, lags=spec.lags)
    ma = replace(design.ma, lags=tuple(range(1, q + 1)))
    design = with_basis(replace(design, ar=ar, ma=ma), spec, basis)
    return Model.at_zero(design, spec.noise), sample, notes


def _exact_likelihood(model: Model, rows: Rows, init: str) -> ExactLikelihood:
    """Return the problem on these rows. Only its conditional part sees the gaps filled in."""
    all_rows = slice(0, len(rows))
    is_observed = ~np.isnan(rows.y)
    without_gaps = replace(rows, y=interpolated(rows.y.astype(float)))
    block = model.design.block(without_gaps, all_rows)
    conditional = Conditional.of(model, block, is_observed.astype(float))
    u = rows.signal(0, all_rows) - model.design.offset
    return ExactLikelihood(conditional, u, int(is_observed.sum()), init)


def _fit_variance(conditional: Conditional, model: Model, sample: Sample, spec: Spec) -> Fit:
    """Fit log σ to the model's conditional innovations, as in the paper's section 3."""
    n_drivers = sample.rows.layout.n_drivers
    drivers = sample.rows.X[:, :n_drivers]
    innovations = Rows(drivers, conditional.innovations(model), Layout(n_drivers))
    is_counted = sample.chosen & (conditional.weight > 0)
    chosen = is_counted if is_counted.any() else sample.chosen
    only_variance = Spec(M_var=spec.M_var, K=spec.K, intercept=False, tol=_START_TOL)
    return fit_on_basis(Sample(innovations, chosen), only_variance, model.design.basis)


def _stable_at_first_row(model: Model, rows: Rows) -> Model:
    """Return the model with its AR roots drawn inward until a stationary start exists."""
    ar = model.design.ar
    first_drivers = rows.driver(0, slice(0, 1))
    lag_of_each_coef = np.repeat(ar.lags, ar.width)
    shrink = _FIRST_SHRINK
    while True:
        a, _ = model.frozen(first_drivers)
        if is_stable(a).all():
            return model
        # Multiplying a_i by r^i multiplies every root by r.
        model = model.with_coef(model.coef_of(ar) * shrink**lag_of_each_coef, ar)
        shrink **= 2


def _invertible(model: Model) -> Model:
    """Return the model with its MA roots reflected into the unit circle, and σ to match.

    That leaves the stationary likelihood as it is, but only if neither the MA nor σ is driven.
    """
    ma = model.design.ma
    if ma.width > 1 or not model.has_constant_sigma:
        return model
    roots = np.roots(np.append(1.0, model.coef_of(ma)))
    is_outside = np.abs(roots) > 1
    if not is_outside.any():
        return model
    model = model.rescaled(np.log(np.abs(roots[is_outside])).sum())
    roots[is_outside] = 1 / roots[is_outside].conj()
    return model.with_coef(np.poly(roots).real[1:], ma)


def _notes_on_first_row(first_row: System, u: Floats) -> list[str]:
    """Return a note if the first value is too far from the stationary distribution."""
    predicted = filter_series(first_row, u, stationary_state(first_row, strict=False))
    if (u - predicted.mean) ** 2 > _SURPRISE**2 * predicted.variance:
        return [
            "The first y is far from where the stationary start puts it, as if the first row's "
            "level had always held, and that biases the fit. Use init='diffuse'."
        ]
    return []
