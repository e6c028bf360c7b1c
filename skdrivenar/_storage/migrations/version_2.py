"""From format 2 to format 3."""

from typing import Any

import numpy as np

from .records import TAG, State


def migrate(state: State) -> State:
    """What a model has seen left its engine, and a forecaster took in its constants."""
    state = {name: _each_record(value) for name, value in state.items()}
    if "_fitted" not in state:
        return state
    fitted = state["_fitted"]
    seen = {TAG: "seen", "fingerprint": fitted.pop("fingerprint")}
    if fitted[TAG] == "fitted forecaster":
        seen = (
            fitted.pop("timeline")
            | seen
            | {"state": {TAG: "ensemble state", "regressions": fitted.pop("position")}}
        )
        fitted |= {"timetable": {TAG: "timetable", "clock": seen.pop("clock")}, "lead_in": 1000}
        columns = fitted.pop("columns")
        fitted["labels"] = columns["names"]
        return state | {"_seen": seen, "_categories": columns["categories"]}
    past, calendar, length = fitted.pop("history"), fitted.pop("calendar"), fitted.pop("length")
    state["n_drivers_"] = fitted["layout"]["n_drivers"]
    state["layout_"] = "series" if fitted["layout"]["n_lags"] is None else "table"
    if "_recent" in state:
        past = state.pop("_recent")
        del past["calendar"], past["length"]
        fitted |= {
            TAG: "fitted self-exciting",
            "delay": state["delay_"],
            "seed": state.pop("_seed"),
        }
    return state | {"_seen": seen | {"length": length, "calendar": calendar, "state": past}}


def _each_record(value: Any) -> Any:
    """Version 2's records in version 3's form, with the constants that version 2 kept in code."""
    if type(value) is tuple:
        return tuple(map(_each_record, value))
    if type(value) is not dict or TAG not in value:
        return value
    new = {name: _each_record(field) for name, field in value.items()}
    match value[TAG]:
        case "fitted":
            new["length"] = value["history"]["length"] if value["history"] else 0
        case "business_grid":
            days = np.arange(5)[:, None] * np.timedelta64(1, "D")
            new = {TAG: "weekly_grid", "slots": (days + new["times"]).ravel()}
        case "history":
            del new["length"]
        case "errors":
            new["guard"] = {TAG: "fixed guard", "outlier": 5.0, "shift_rows": 4}
        case "error state":
            level = {TAG: "error level", "value": new["level"], "n_rows": np.inf}
            new |= {"level": level, "former": level, "size": 1.0, "marks": np.empty(0)}
            new["last"] = np.zeros(len(new["delays"]))
        case "power":
            new["negative_slope"] = new["low"] ** (new["exponent"] - 1)
        case "member state":
            new["is_launched"] = True
        case "member":
            new["dormant"] = np.nan
            sizes = {"mean_size": 0.75, "largest_size": 8.0}
            new["volatility"] = {
                TAG: "volatility",
                "memories": (0.95, 0.99),
                "shares": (0.3, 0.5),
            } | sizes
        case "terms":
            repeats = [s == round(s) and s <= 2100 and s not in (52, 365) for s in new["seasons"]]
            new["n_harmonics"] = tuple(24 if is_whole else 10 for is_whole in repeats)
            new["n_sigma_harmonics"] = 4 if new["length"] > 700 else 2
            new["is_detailed"] = len(new["drivers"]) <= min(3, (new["length"] - 1) // 700)
            new["memories"] = (0.0, 0.6, 0.9, 0.97)
            new["swings"] = ((0, 0.6), (0, 0.9), (2, 0.9), (2, 0.97))
            new |= {
                "inputs": _input_model(new),
                "shapes": None,
                "holidays": None,
                "recurring": None,
            }
            del new["centre"], new["scale"], new["persistence"]
        case "input state":
            new["levels"] = new["excess"] = np.zeros(len(new["last"]))
        case "position":
            new["models"] = new.pop("members")
        case "ensemble":
            own = {TAG: "regressions", "terms": new.pop("terms"), "models": new.pop("members")}
            support = {TAG: "support", "low": new.pop("floor"), "high": np.inf}
            new |= {"regressions": own, "support": support, "df": 6.0}
        case "blend":
            parts = zip(new.pop("powers"), new.pop("means"), new.pop("stds"), strict=True)
            shocks = tuple(
                {TAG: "transformed shock", "power": g, "mean": m, "std": s} for g, m, s in parts
            )
            new["prediction"] = {
                TAG: "average",
                "predictions": shocks,
                "weights": new.pop("weights"),
            }
            values = (np.array([[v]]) for v in (new.pop("floor"), np.inf, False, 0.0))
            new["limits"] = {
                TAG: "limits",
                **dict(zip(("low", "high", "is_whole", "least"), values, strict=True)),
            }
        case "blended paths":
            moved = {name: new.pop(name) for name in ("psi", "sigma", "slots", "lasting")}
            new["correlation"] = {TAG: "correlation", **moved}
    return new


def _input_model(terms: State) -> State:
    """Version 2's inputs had no limits, and a missing one fell back to its mean at one rate."""
    zeros = np.zeros(len(terms["centre"]))
    limits = {"low": zeros - np.inf, "high": zeros + np.inf, "margin": zeros, "drift": zeros}
    fallback = {
        "profiles": np.zeros((len(zeros), 0)),
        "memories": zeros + 1,
        "rates": np.array([terms["persistence"], zeros]),
        "shares": np.array([zeros + 1, zeros]),
    }
    return {
        TAG: "input model",
        "centre": terms["centre"],
        "scale": terms["scale"],
        "limits": {TAG: "input limits", "ticks": (0, 0), **limits},
        "fallback": {TAG: "input fallback", **fallback},
    }
