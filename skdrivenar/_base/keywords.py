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
from .._inputs.training import NO_DRIVER, Training

_PROBED_ROWS = 256


def spec_from(keywords: Mapping[str, Any]) -> Spec:
    """A keyword that an estimator lacks keeps its neutral value. p="auto" gives no lags yet."""
    get = keywords.get
    M = parameters.integer("M", get("M", 0))
    M_var = M if get("M_var") is None else parameters.integer("M_var", get("M_var"))
    K, clip = get("K"), get("clip", 0.0)
    if K is not None and parameters.integer("K", K, 1) <= M_var:
        raise ValueError(
            f"K={K} slices cannot determine the {M_var + 1} coefficients of log σ. Raise K, or "
            "leave it at None."
        )
    return Spec(
        lags=() if is_auto(get("p")) else parameters.lags(get("p", 0)),
        M=M,
        M_var=M_var,
        M_mean=parameters.integer("M_mean", get("M_mean", 0)),
        K=None if K is None else int(K),
        mean_lags=parameters.integer("mean_lags", get("mean_lags", 0), 0, MAX_LAG),
        variance_memory=parameters.integer("variance_memory", get("variance_memory", 0), 0, 1000),
        variance_level=parameters.flag("variance_level", get("variance_level", False)),
        basis=_basis(get("basis", "polynomial")),
        lagged=parameters.is_lagged(get("timing", "lagged")),
        intercept=parameters.flag("fit_intercept", get("fit_intercept", True)),
        clip=None if clip is None else parameters.number("clip", clip, 0.0, 0.5),
        alpha=parameters.number("alpha", get("alpha", 0.0)),
        alpha_var=parameters.number("alpha_var", get("alpha_var", 0.0)),
        noise=_noise(get("distribution", "normal"), get("max_df", 200.0)),
        extrapolate_level=parameters.flag("extrapolate_level", get("extrapolate_level", False)),
        widen=parameters.flag("widen", get("widen", False)),
        max_iter=parameters.integer("max_iter", get("max_iter", 100), 1),
        tol=parameters.number("tol", get("tol", 1e-8)),
    )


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
    """Refuse what these data cannot serve, and keep to the whole lags of a doubtful table."""
    layout, notes = training.rows.layout, []
    if training.names == NO_DRIVER:
        spec = replace(spec, M=0, M_var=0, M_mean=0)
    if layout.units is not None and not spec.intercept:
        raise ValueError(
            "fit_intercept=False needs the table's lags in the units of y, but they have been "
            "scaled or centred. Drop the scaler (none is needed), or keep the intercept."
        )
    if layout.n_lags is not None and spec.reach > layout.n_lags:
        if training.is_true:
            raise ValueError(
                f"The model reads lag {spec.reach} (through p, mean_lags or variance_memory + 1), "
                f"but the table has only {layout.n_lags}. Build it with make_lagged(X, y, "
                f"max_lag={spec.reach}), or lower them."
            )
        kept = max((lag for lag in spec.lags if lag <= layout.n_lags), default=0)
        dropped = (
            f"The model reads lag {spec.reach}, but X has only {layout.n_lags} whole lag(s). The "
            f"longer ones were dropped, which leaves p_ = {kept} at most."
        )
        notes.append(" ".join([*training.notes, dropped]))
        spec = replace(
            spec,
            lags=tuple(lag for lag in spec.lags if lag <= layout.n_lags),
            mean_lags=min(spec.mean_lags, layout.n_lags),
            variance_memory=min(spec.variance_memory, max(layout.n_lags - 1, 0)),
            variance_level=spec.variance_level and layout.n_lags > 0,
        )
    count = least_count(spec, layout.n_drivers)
    check_coefficient_count(spec.n_coefficients(count, layout.n_exog) + q * count(spec.M))
    return spec, notes
