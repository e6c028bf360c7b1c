"""A driven ARMA by exact maximum likelihood."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...model.block import Block
from ...model.model import Model
from ...prediction.equations import overflow_allowed
from ...rows import Layout, Rows
from ...sample import Sample
from ...statespace import exact
from ...statespace.kalman import filter_series
from ...statespace.stationary import NotStationary, is_stable, stationary_state
from ...statespace.system import System, interpolated
from ...types import Floats
from ..bases import learn_basis
from ..design import learn_design, with_basis
from ..fit import fit_on_basis
from ..result import Fit
from ..solvers.quasi_newton import ascend
from ..spec import Spec
from .starts import Conditional

_STEP = 1e-7  # of the numerical derivatives, where the Hessian is about 1
_ROUND = 25  # BFGS steps before the Hessian is measured afresh
_CONTENDS = 8.0  # a start this far below the best, in log-likelihood, may still overtake it
_SURPRISE = 4.0  # standard deviations
_OUTRUN = 2.0  # the same, after a round on the exact likelihood


def fit_arma(rows: Rows, spec: Spec, q: int, init: str) -> Fit:
    model, sample, notes = _empty_model(rows, spec, q)
    whole, observed = slice(0, len(rows)), ~np.isnan(rows.y)
    block = model.design.block(replace(rows, y=interpolated(rows.y.astype(float))), whole)
    conditional = Conditional.of(model, block, observed.astype(float))
    u, n = rows.signal(0, whole) - model.design.offset, int(observed.sum())
    likelihood = _Exact(block, u, n, init, conditional)

    with overflow_allowed():
        starts = _contenders(conditional, model)
        variance = _variance_fit(conditional, starts[0], sample, spec)
        scale = variance.model.coef_of(variance.model.design.sigma)
        starts = [likelihood.admissible(s.with_coef(scale, s.design.sigma), rows) for s in starts]
        size = np.abs(block.filled(0)).max()
        if conditional.sum_of_squares(starts[0]) <= n * (1e-12 * size) ** 2:
            best = Fit(starts[0], likelihood.values(starts[:1])[0])  # an exact fit
        else:
            best = _race(likelihood, starts, spec)
    if not np.isfinite(best.log_likelihood):
        raise ValueError("No starting point has a finite likelihood. Lower p, q or M.")
    model = _invertible(best.model) if init == "stationary" else best.model
    best = best._replace(model=model, n_iter=max(best.n_iter, 1))
    if init == "stationary" and model.has_moving_level:
        notes += _misplaced_start(model.system(block).rows(slice(1)), u[:1])
    return best.noting(*notes, *variance.notes).counted(n)


def _misplaced_start(first: System, u: Floats) -> list[str]:
    mean, variance, *_ = filter_series(first, u, stationary_state(first, strict=False))
    note = (
        "The first y is far from where the stationary start puts it, as if the first row's level "
        "had always held, and that biases the fit. Use init='diffuse'."
    )
    return [note] if (u - mean) ** 2 > _SURPRISE**2 * variance else []


def _race(likelihood: "_Exact", starts: list[Model], spec: Spec) -> Fit:
    """Climb from all starts in rounds, and drop those that fall behind."""

    def is_going(fit: Fit) -> bool:
        return not fit.converged and fit.n_iter < spec.max_iter

    fits = [Fit(start, -np.inf, 0, False) for start in starts]
    while any(map(is_going, fits)):
        fits = [likelihood.climb(fit, spec) if is_going(fit) else fit for fit in fits]
        best, *others = sorted(fits, key=lambda fit: -fit.log_likelihood)
        fits = [best, *(f for f in others if f.log_likelihood > best.log_likelihood - _OUTRUN)]
    return fits[0]


def _empty_model(rows: Rows, spec: Spec, q: int) -> tuple[Model, Sample, list[str]]:
    """A model at zero. Its design is learned without lags, since every observed row counts."""
    unlagged = replace(spec, lags=(), mean_lags=0)
    sample, M = unlagged.sample(rows), spec.M if spec.lags or q else 0
    n_more = len(spec.lags) + q + spec.mean_lags * bool(spec.M_mean)
    basis, notes = learn_basis(sample, replace(unlagged, M_var=max(M, spec.M_var)), n_more)
    design = learn_design(sample, unlagged, basis)
    ar, ma = replace(design.ar, lags=spec.lags), replace(design.ma, lags=tuple(range(1, q + 1)))
    design = with_basis(replace(design, ar=ar, ma=ma), spec, basis)
    return Model.at_zero(design, spec.noise), sample, notes


def _contenders(conditional: Conditional, model: Model) -> list[Model]:
    """The distinct conditional optima that are close to the best, best first."""
    models = [conditional.descended(start) for start in conditional.starts(model)]
    squares = np.nan_to_num([conditional.sum_of_squares(m) for m in models], nan=np.inf)
    behind = conditional.weight.sum() / 2 * np.log((squares + 1e-300) / (squares.min() + 1e-300))
    kept: list[Model] = []
    ma = model.design.ma
    for i in np.argsort(squares, kind="stable"):
        apart = (models[i].coef_of(ma) - other.coef_of(ma) for other in kept)
        is_new = all(np.abs(difference).max(initial=0) > 0.05 for difference in apart)
        if is_new and behind[i] < _CONTENDS + 0.01 * conditional.weight.sum():
            kept.append(models[i])
    return kept


def _variance_fit(conditional: Conditional, model: Model, sample: Sample, spec: Spec) -> Fit:
    rows = sample.rows
    drivers = rows.X[:, : rows.layout.n_drivers]
    noise = Rows(drivers, conditional.innovations(model), Layout(rows.layout.n_drivers))
    counted = sample.chosen & (conditional.weight > 0)
    variance = Spec(M_var=spec.M_var, K=spec.K, intercept=False, tol=1e-5)
    innovations = Sample(noise, counted if counted.any() else sample.chosen)
    return fit_on_basis(innovations, variance, model.design.basis)


@dataclass(frozen=True)
class _Exact:
    block: Block
    u: Floats
    n: int
    init: str
    conditional: Conditional

    def values(self, models: list[Model]) -> Floats:
        """Each model's log-likelihood; -inf for all, if one has no stationary start."""
        systems = [model.system(self.block) for model in models]
        try:
            values = exact.log_likelihoods(systems, self.u, self.init)
        except NotStationary:
            return np.full(len(models), -np.inf)
        return np.where(np.isfinite(values), values, -np.inf)

    def admissible(self, model: Model, rows: Rows) -> Model:
        """Draw the AR roots inward until the stationary start exists."""
        first, shrink, ar = rows.driver(0, slice(0, 1)), 0.998, model.design.ar
        while self.init == "stationary" and not is_stable(model.frozen(first)[0])[0]:
            model = model.with_coef(model.coef_of(ar) * shrink ** np.repeat(ar.lags, ar.width), ar)
            shrink **= 2
        return model

    def climb(self, last: Fit, spec: Spec) -> Fit:
        """A round of BFGS. It has converged when a fresh Hessian shows little left to gain."""
        axes = self._axes(last.model)

        def gradient(model: Model) -> Floats:
            for step in (_STEP, -_STEP):  # backwards, if forwards crosses a unit root
                values = self.values([model, *(model.moved(step * a, slice(None)) for a in axes.T)])
                if np.isfinite(values).all():
                    return (values[1:] - values[0]) / step
            return np.full(len(axes), np.nan)

        def objective(model: Model) -> tuple[float, Callable[[], Floats]]:
            return self.values([model])[0], lambda: gradient(model)

        max_iter = min(_ROUND, spec.max_iter - last.n_iter)
        fit = ascend(objective, last.model, axes, self.n, max_iter, spec.tol / 10)
        is_flat = not fit.log_likelihood - last.log_likelihood > spec.tol * self.n
        converged = is_flat or (fit.converged and fit.n_iter <= 4)
        return fit._replace(n_iter=last.n_iter + fit.n_iter, converged=converged)

    def _axes(self, model: Model) -> Floats:
        """Directions in which the conditional likelihood has unit information per row."""
        design, slopes = model.design, self.conditional.slopes(model)
        largest = 1e8 * np.abs(self.conditional.columns).max(initial=1)
        if not np.abs(slopes).max(initial=0) < largest:  # not invertible
            slopes = self.conditional.slopes(model.with_coef(0.0, design.ma))
        slopes = slopes / model.sigma(self.block)
        gram = slopes @ slopes.T / len(self.u)
        norms = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1.0))
        sizes, directions = np.linalg.eigh(gram / norms / norms[:, None])
        axes = np.eye(len(model.coef)) / np.sqrt(2)
        mean = design.span(*design.mean_parts, design.ma)
        axes[mean, mean] = directions / np.sqrt(np.maximum(sizes, 1e-10)) / norms[:, None]
        return axes


def _invertible(model: Model) -> Model:
    """Reflect undriven MA roots into the unit circle, which leaves the likelihood as it is."""
    ma = model.design.ma
    if ma.width > 1 or not model.has_constant_sigma:
        return model
    roots = np.roots(np.append(1.0, model.coef_of(ma)))
    if not (outside := np.abs(roots) > 1).any():
        return model
    model = model.rescaled(np.log(np.abs(roots[outside])).sum())
    roots[outside] = 1 / roots[outside].conj()
    return model.with_coef(np.poly(roots).real[1:], ma)
