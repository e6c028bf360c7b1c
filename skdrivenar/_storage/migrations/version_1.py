"""From format 1 to format 2."""

import numpy as np

from .records import TAG, State


def migrate(state: State) -> State:
    """A model's coefficients became one vector, and a forecast's ingredients its source."""
    state = dict(state)
    if "_model" in state:
        state["_model"] = _one_vector(state["_model"], {})
    if "_fitted" in state:
        fitted = dict(state["_fitted"])
        fitted["model"] = _one_vector(fitted["model"], fitted["spec"])
        past = fitted.pop("past")
        state["_fitted"] = {**fitted, "history": past and {**past, TAG: "history"}}
    if "_spec" in state:  # a transformer that fits each trial, and must repeat its features
        state["_spec"] = {**state["_spec"], "accelerate": False}
    if "_past" in state:
        history = {**state.pop("_past"), TAG: "history"}
        source = {"model": state.pop("_model"), "history": history, "future": state.pop("_future")}
        state["_source"] = {TAG: "continuation", **source}
    return state


def _one_vector(model: State, spec: State) -> State:
    """Only a fitted estimator reports in the user's units, so only it needs the parts' orders."""
    design, ma = dict(model["design"]), model["ma"]
    width = design.pop("scale")["width"]
    design["level"] = {**design["level"], "order": spec.get("M_mean", 0)}
    ar = design["ar"] = {**design["ar"], "order": spec.get("M", 0)}
    design["ma"] = {**ar, TAG: "moving average", "lags": tuple(range(1, len(ma) + 1))}
    design["sigma"] = {TAG: "driven sigma", "order": spec.get("M_var", 0), "width": width}
    design["memory"] = tuple({**part, TAG: "memory"} for part in design.pop("feedback"))
    coef = np.concatenate([model["mean_coef"], ma.ravel(), model["scale_coef"]])
    return {TAG: "model", "design": design, "coef": coef, "noise": model["noise"]}
