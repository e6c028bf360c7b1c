"""The state of a LogVarianceModel."""

from ..records import TAG, State


def migrate(state: State) -> State:
    if "_model" not in state or "initial_coef_" not in state:  # another class, or not fitted
        return state
    before_means = {"mean_": None, "_non_numeric": ()}
    added = {"_bounds": {TAG: "bounds of y"}, "_held_out": None, "_recalibration": None}
    return before_means | state | added | {"_model": _with_order(state["_model"], state["M"])}


def _with_order(model: State, order: int) -> State:
    """Format 1 did not store the order of log σ, and later formats kept the 0 that stood for it."""
    design = model["design"]
    sigma = design["sigma"]
    if sigma["order"] > 0 or sigma["width"] == 1:
        return model
    return model | {"design": design | {"sigma": sigma | {"order": order}}}
