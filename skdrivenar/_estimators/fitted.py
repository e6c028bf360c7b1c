"""What a fit leaves behind, and how it gets onto the estimator: all at once or not at all."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._data.rows import Layout
from .._fitting.bases import storable
from .._fitting.first_rows import with_start
from .._fitting.result import Fit
from .._fitting.spec import Spec
from .._model.model import Model
from .._model.units import coefficients
from .._prediction.history import History
from .._series.self_driven import own_delay
from .._storage import stored
from .._time.dates import Calendar
from .reading import fingerprint
from .training import Training


@stored("fitted")
@dataclass(frozen=True)
class Fitted:
    model: Model
    spec: Spec
    layout: Layout
    names: tuple[str, ...]  # of the drivers and the other regressors
    target: str
    n_parameters: float
    init: str | None  # the start of the exact likelihood, if that is what was maximised
    history: History | None  # the rest describe a training series, and are None for a table
    calendar: Calendar | None
    fingerprint: str | None
    own_delay: int | None = None  # if a driver is only y, delayed by this many rows


def fitted_attributes(
    fit: Fit, spec: Spec, training: Training, init: str | None = None
) -> dict[str, Any]:
    rows, is_series = training.rows, not training.rows.layout.is_table
    model = with_start(fit.model, rows, training.weights)
    fitted = Fitted(
        model=model,
        spec=storable(spec),
        layout=rows.layout,
        names=training.names,
        target=training.target,
        n_parameters=fit.n_parameters,
        init=init,
        history=History.of(model, rows) if is_series else None,
        calendar=Calendar.of(training.dates),
        fingerprint=fingerprint(rows.X) if is_series else None,
        own_delay=own_delay(rows) if is_series and spec.order else None,
    )
    return {
        **training.input_attributes,
        **solver_attributes(fit),
        "memory_coef_": 0.0,
        **{f"{k}_coef_": v for k, v in coefficients(model).items() if k != "ma" or init},
        "_fitted": fitted,
        "offset_": model.design.offset,
        "p_": model.p,
        "lags_": np.array(model.design.ar.lags, dtype=int),
    }


def solver_attributes(fit: Fit) -> dict[str, Any]:
    return {
        "n_iter_": fit.n_iter,
        "converged_": bool(fit.converged),
        "log_likelihood_": float(fit.log_likelihood),
        "aic_": fit.criterion("aic"),
        "bic_": fit.criterion("bic"),
        **{f"{name}_": value for name, value in fit.model.noise.estimates.items()},
        **{name: v.copy() for name, v in fit.model.design.basis.family.attributes.items()},
    }


def warn_of(notes: list[str], *fits: Fit) -> None:
    """Called before `commit`, since the user may have turned warnings into errors."""
    distinct = dict.fromkeys(notes + [note for fit in fits for note in fit.notes])
    for note in distinct:
        if not any(longer.startswith(f"{note} ") for longer in distinct):
            warnings.warn(note, UserWarning, stacklevel=3)
    stopped = [fit.n_iter for fit in fits if not fit.converged]
    if stopped:
        warnings.warn(
            f"The likelihood was still rising after {stopped[0]} iteration(s). Raise max_iter or "
            "tol, or simplify the model with a lower p or M.",
            ConvergenceWarning,
            stacklevel=3,
        )


def commit(estimator: Any, attributes: dict[str, Any]) -> None:
    """Replace every result of an earlier fit in one assignment."""
    kept = {name: value for name, value in vars(estimator).items() if not name.endswith("_")}
    estimator.__dict__ = {**kept, **attributes}
