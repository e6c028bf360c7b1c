"""How the results of a fit get onto an estimator: all at once, or not at all."""

from collections.abc import Sequence
from typing import Any

from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from .._core.fitting.result import Fit
from .._inputs.columns import Columns
from .._inputs.warnings import warn


def solver_attributes(fit: Fit) -> dict[str, Any]:
    """Return the public attributes that report on a fit's solver, noise and basis."""
    of_noise = {f"{name}_": value for name, value in fit.model.noise.estimates.items()}
    family = fit.model.design.basis.family
    of_basis = {name: values.copy() for name, values in family.attributes.items()}
    return {
        "n_iter_": fit.n_iter,
        "converged_": bool(fit.converged),
        "log_likelihood_": float(fit.log_likelihood),
        "aic_": fit.criterion("aic"),
        "bic_": fit.criterion("bic"),
        **of_noise,
        **of_basis,
    }


def warn_of(messages: Sequence[str], *fits: Fit) -> None:
    """Give each warning once. Call it before `commit`, since warnings may be errors."""
    of_fits = [message for fit in fits for message in fit.notes]
    for message in dict.fromkeys([*messages, *of_fits]):
        warn(message)
    if stopped := [fit.n_iter for fit in fits if not fit.converged]:
        warn(
            f"The likelihood was still rising after {stopped[0]} iteration(s). Raise max_iter or "
            "tol, or simplify the model with a lower p or M.",
            ConvergenceWarning,
        )


def commit(estimator: Any, attributes: dict[str, Any]) -> None:
    """Replace every result of an earlier fit in one assignment."""
    kept = {name: value for name, value in vars(estimator).items() if not name.endswith("_")}
    estimator.__dict__ = {**kept, **attributes}


def columns_of(estimator: Any, **rules: Any) -> Columns:
    """The columns that an estimator was fitted on. It raises if it has not been fitted."""
    known = vars(estimator)
    if "n_features_in_" not in known:
        check_is_fitted(estimator)
    names = list(known["feature_names_in_"]) if "feature_names_in_" in known else None
    return Columns(
        known["n_features_in_"], names, known.get("_categories"), type(estimator).__name__, **rules
    )
