"""From an estimator's keywords to a specification."""

import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from sklearn import config_context
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from .._core.fitting.bases import BASIS_NAMES, least_count
from .._core.fitting.spec import Spec
from .._core.limits import MAX_LAG, check_coefficient_count
from .._core.model.noise import DISTRIBUTIONS, Noise
from .._core.model.noise.student import MIN_DF
from .._core.types import Floats
from .._inputs import parameters
from .._inputs.training import Training
from .._inputs.unnamed_tables import are_clearly_correlated

_PROBED_ROWS = 256  # enough for a Pipeline to show how many columns it makes
_LONGEST_MEMORY = 1000  # rows


def spec_from(keywords: Mapping[str, Any]) -> Spec:
    """Check an estimator's keywords. One that it lacks, or that is "auto", stays neutral."""

    def get(name: str, neutral: Any = None) -> Any:
        return keywords.get(name, neutral)

    def unless_auto(name: str) -> Any:
        return 0 if is_auto(get(name)) else get(name, 0)

    M = parameters.integer("M", get("M", 0))
    M_var = M if get("M_var") is None else parameters.integer("M_var", get("M_var"))
    clip = get("clip", 0.0)
    memory = parameters.integer(
        "variance_memory", unless_auto("variance_memory"), 0, _LONGEST_MEMORY
    )
    return Spec(
        lags=parameters.lags(unless_auto("p")),
        M=M,
        M_var=M_var,
        M_mean=parameters.integer("M_mean", unless_auto("M_mean")),
        K=_slice_count(get("K"), M_var),
        mean_lags=parameters.integer("mean_lags", unless_auto("mean_lags"), 0, MAX_LAG),
        variance_memory=memory,
        variance_level=parameters.flag("variance_level", get("variance_level", False)),
        basis=_basis(get("basis", "polynomial")),
        lagged=parameters.is_lagged(get("timing", "lagged")),
        intercept=parameters.flag("fit_intercept", get("fit_intercept", True)),
        clip=None if clip is None else parameters.number("clip", clip, 0.0, 0.5),
        alpha=parameters.number("alpha", unless_auto("alpha")),
        alpha_var=parameters.number("alpha_var", get("alpha_var", 0.0)),
        noise=_noise(get("distribution", "normal"), get("max_df", 200.0)),
        extrapolate_level=parameters.flag("extrapolate_level", get("extrapolate_level", False)),
        widen=parameters.flag("widen", get("widen", False)),
        max_iter=parameters.integer("max_iter", get("max_iter", 100), 1),
        tol=parameters.number("tol", get("tol", 1e-8)),
    )


def _slice_count(K: Any, M_var: int) -> int | None:
    """K sets only the starting point, so too few slices for log σ give way to the default."""
    if K is None or parameters.integer("K", K, 1) <= M_var:
        return None
    return int(K)


def is_auto(value: Any) -> bool:
    return isinstance(value, str) and value == "auto"


def _noise(distribution: Any, max_df: Any) -> Noise:
    max_df = parameters.number("max_df", max_df, MIN_DF, 1e6)
    return DISTRIBUTIONS[parameters.option("distribution", distribution, DISTRIBUTIONS)].initial(
        max_df
    )


def _basis(basis: Any) -> str | Callable[[Floats, Floats], Any]:
    if isinstance(basis, str) and basis in BASIS_NAMES:
        return basis
    if isinstance(basis, type) or not (hasattr(basis, "fit") and hasattr(basis, "transform")):
        raise ValueError(
            f"basis must be {', '.join(map(repr, BASIS_NAMES))} or a scikit-learn "
            f"transformer, got {basis!r}."
        )
    return partial(_fitted_transformer, basis)


def _fitted_transformer(transformer: Any, x: Floats, weights: Floats) -> Any:
    if isinstance(transformer, Pipeline) and len(x) > _PROBED_ROWS:
        check_coefficient_count(_probed_width(transformer, x[:: len(x) // _PROBED_ROWS]))
    transformer = clone(transformer)
    nested = [e for e in (transformer, *transformer.get_params().values()) if hasattr(e, "fit")]
    frozen = [e for f in nested if isinstance(f, FrozenEstimator) for e in (f, f.estimator)]
    weighted = [e for e in nested if e not in frozen and has_fit_parameter(e, "sample_weight")]
    if not weighted or (weights == 1).all():
        return transformer.fit(x.copy(), None)
    with config_context(enable_metadata_routing=True):  # it reaches into Pipelines and unions
        for step in weighted:
            step.set_fit_request(sample_weight=True)
        return transformer.fit(x.copy(), None, sample_weight=weights)


def _probed_width(pipeline: Pipeline, few: Floats) -> int:
    """Fitting a Pipeline transforms every row, so its columns are counted on a few first."""
    with warnings.catch_warnings(action="ignore"), suppress(ValueError):  # if they are too few
        return int(clone(pipeline).fit(few.copy(), None).transform(few[:1].copy()).shape[-1])
    return 0


def suited_to(spec: Spec, training: Training, q: int = 0) -> tuple[Spec, list[str]]:
    """Return the specification that these data can serve, and what to warn of."""
    layout, warnings = training.rows.layout, list[str]()
    if not training.has_driver:
        spec = replace(spec, M=0, M_var=0, M_mean=0)
    if layout.is_table:
        spec, warnings = _suited_to_table(spec, training)
    count = least_count(spec, layout.n_drivers)
    check_coefficient_count(spec.n_coefficients(count, layout.n_exog) + q * count(spec.M))
    return spec, warnings


def _suited_to_table(spec: Spec, training: Training) -> tuple[Spec, list[str]]:
    layout = training.rows.layout
    signal_lags, driver_lags = set(layout.signal_lags or ()), {0, *layout.driver_lags}
    if training.table and training.table.is_signal_scaled and not spec.intercept:
        raise ValueError(
            "fit_intercept=False needs the table's lags in the units of y, but they have been "
            "scaled or centred. Drop the scaler (none is needed), or keep the intercept."
        )
    if not signal_lags <= driver_lags:
        spec = replace(spec, lagged=False)  # the table has the drivers at time t only
    lacking = {*spec.signal_lags} - signal_lags
    lacking |= {*range(spec.mean_lags + 1)} - driver_lags if spec.M_mean else set()
    if not lacking:
        return spec, []
    rows = training.rows
    if training.lags_verified or are_clearly_correlated(
        rows.y, rows.signal(1, slice(0, len(rows)))
    ):
        raise ValueError(
            f"The model reads lag {max(lacking)} (through p, mean_lags or variance_memory + 1), "
            f"which the table lacks. Build it with make_lagged(X, y, max_lag={spec.reach}), or "
            f"keep to its lags of y, {sorted(signal_lags)}."
        )
    # Nothing shows that X is a table, and scikit-learn's own checks fit any p to any columns.
    n_lags = len(signal_lags)
    shorter = replace(
        spec,
        lags=tuple(lag for lag in spec.lags if lag <= n_lags),
        mean_lags=min(spec.mean_lags, n_lags),
        variance_memory=min(spec.variance_memory, max(n_lags - 1, 0)),
        variance_level=spec.variance_level and n_lags > 0,
    )
    warning = (
        f"X has no column names, and is read as a lag table with {n_lags} lag(s). The model reads "
        f"lag {max(lacking)}, so the longer ones were dropped. Build X with make_lagged(X, y, "
        f"max_lag={spec.reach}), or set n_drivers='all' if every column is a driver."
    )
    return shorter, [warning]
