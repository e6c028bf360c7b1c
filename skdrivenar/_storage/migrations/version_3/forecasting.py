"""The state of a forecaster, of many series and of their results."""

import numpy as np

from ..records import TAG, State, with_each_record


def migrate(state: State) -> State:
    state = with_each_record(state, _migrate_record)
    if state.get("_recent") is not None:
        state["_recent"] = {key: _with_times(own) for key, own in state["_recent"].items()}
    if "_source" in state:
        state["_source"] = _as_totals(state["_source"])
    return state


def _migrate_record(record: State) -> State:
    if record[TAG] == "fitted forecaster":
        return {name: value for name, value in record.items() if name != "lead_in"}
    return record


def _with_times(errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Format 3 kept all series' errors on the same dates, unnamed. They come before any other."""
    return np.iinfo(np.int64).min + np.arange(len(errors)), errors


def _as_totals(source: State) -> State:
    """A total of all steps is the total of one run."""
    if source[TAG] != "total":
        return source
    return {
        TAG: "totals",
        "source": _as_totals(source["source"]),
        "means": np.array([source["mean"]]),
        "ends": np.array([_n_steps(source["source"])]),
        "seed": source.get("seed", 0),
    }


def _n_steps(source: State) -> int:
    """The horizon, which each kind of source shows in a field of its own."""
    match source[TAG]:
        case "continuation":
            return len(source["future"])
        case "feedback paths":
            return len(source["exog"]) - len(source["recent"])
        case "blended paths":
            return len(source["correlation"]["slots"])
        case "mixture":
            return int(source["their_moments"].shape[2])
        case "drawn paths":
            return len(source["mean"])
    return 1
