"""What the estimators of a series keep of it."""

import numpy as np

from ...digests import digest_of_signal
from ..records import TAG, State, with_each_record


def migrate(state: State) -> State:
    if "layout_" in state:  # an autoregression
        spec = state["_fitted"]["spec"]
        state = state | {
            "_fitted": _with_table_columns(state["_fitted"]),
            "M_mean_": spec["M_mean"],
            "mean_lags_": spec["mean_lags"],
        }
    if "estimator_" in state:  # DrivenARFeatures, which read numbers only
        state = state | {"_levels": (None,) * state["n_features_in_"]}
    return with_each_record(state, _migrate_record)


def _with_table_columns(fitted: State) -> State:
    """A table was in make_lagged's order, and one line took all of y's lags to y's units."""
    layout = fitted["layout"]
    if layout["n_lags"] is None:
        return fitted
    n_present, size = layout["n_drivers"] + layout["n_exog"], layout["n_drivers"] + 1
    width = n_present + layout["n_lags"] * size
    table: State = {TAG: "table columns", "places": tuple(range(width))}
    if layout["units"] is not None:
        gains, shifts = np.ones(width), np.zeros(width)
        of_signal = slice(n_present + size - 1, None, size)
        gains[of_signal], shifts[of_signal] = layout["units"]
        table |= {"gains": gains, "shifts": shifts, "is_signal_scaled": True}
    return fitted | {"table": table}


def _migrate_record(record: State) -> State:
    if record[TAG] == "layout":
        return _listed_lags(record)
    if record[TAG] == "seen":
        return _series_state(record)
    return record


def _listed_lags(layout: State) -> State:
    counts = {name: layout[name] for name in (TAG, "n_drivers", "n_exog")}
    if layout["n_lags"] is None:
        return counts
    lags = tuple(range(1, layout["n_lags"] + 1))
    return counts | {"signal_lags": lags, "driver_lags": lags}


def _series_state(record: State) -> State:
    # Format 3 kept only the first values of y, so the digest stands for those.
    head = record.get("head", ())
    return {
        TAG: "series state",
        "length": record["length"],
        "calendar": record["calendar"],
        "state": record["state"],
        "columns_digest": record["fingerprint"],
        "signal_digest": digest_of_signal(head) if len(head) else None,
        "is_updated": record.get("is_updated", False),
    }
