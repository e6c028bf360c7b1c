"""Held-out one-step accuracy of AutoDrivenAR, beside a plain AR and arch's AR-GARCH-t.

    python benchmarks/accuracy.py [FOLDER ...] [FILE:SIGNAL:DRIVER ...]

It always runs on the shipped data. A FOLDER with cases.csv (name, group) and values.csv.gz
(name, x, y) adds the series of its group "driven". Any other adds its CSV files: the named
pairs, or else in each file the first numeric column as the signal with each later one as the
driver. Write log(SIGNAL) for log(1 + SIGNAL).

Each series is split 70/30 in time. All models are scored on the same rows: those with eight
complete rows before them. Short windows are 100 to 300 rows cut from each series. All read a
table of eight lags, except "on the series", where AutoDrivenAR may add seasonal ones.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from arch import arch_model
from scipy import stats

from skdrivenar import AutoDrivenAR, DrivenARRegressor, make_lagged
from skdrivenar.datasets import load_jfk, load_seattle, load_us_macro

MAX_LAG, TRAINING_SHARE, WINDOWS = 8, 0.7, (100, 200, 300)
SHIPPED = [
    (load_seattle, "precipitation", "wind"),
    (load_seattle, "temp_max", "precipitation"),
    (load_seattle, "wind", "precipitation"),
    (load_jfk, "visib", "humid"),
    (load_jfk, "temp", "wind_speed"),
    (load_jfk, "wind_speed", "temp"),
    (load_us_macro, "infl", "unemp"),
    (load_us_macro, "tbilrate", "infl"),
]


def shipped_pairs():
    for load, signal, driver in SHIPPED:
        X, y = load(return_X_y=True, signal=signal, drivers=driver)
        yield f"{load.__name__[5:]}: {signal} / {driver}", X[:, 0], y


def folder_pairs(folder, named):
    pairs = [name.split(":") for name in named]
    for path in [] if pairs else sorted(folder.glob("*.csv")):
        signal, *drivers = pd.read_csv(path).select_dtypes("number").columns
        pairs += [(path.name, signal, driver) for driver in drivers]
    for file, signal, driver in pairs:
        frame = pd.read_csv(folder / file)
        y = np.log1p(frame[signal[4:-1]]) if signal.startswith("log(") else frame[signal]
        yield f"{Path(file).stem}: {signal} / {driver}", frame[driver].to_numpy(), y.to_numpy()


def panel_pairs(folder):
    values = pd.read_csv(folder / "values.csv.gz").groupby("name")
    for name in pd.read_csv(folder / "cases.csv").query("group == 'driven'").name:
        yield name, *values.get_group(name)[["x", "y"]].to_numpy().T


def on_series(x, y, cut):
    """Trained up to the table's cut, and scored on the table's rows."""
    rows = np.flatnonzero(pd.Series(x + y).rolling(MAX_LAG + 1).count() > MAX_LAG)[cut:]
    X = x[:, None]
    model = AutoDrivenAR().fit(X[: rows[0]], y[: rows[0]])
    found = model.log_density(X, y), model.predict(X, y), *model.predict_interval(X, y).T
    return [values[rows] for values in found]


def ours(model, table, target, cut):
    model.fit(table[:cut], target[:cut])
    X, y = table[cut:], target[cut:]
    return model.log_density(X, y), model.predict(X), *model.predict_interval(X).T


def garch(table, target, cut, plain, with_driver):
    """The lags are given as regressors, so that gaps do not join rows that are far apart."""
    centre, scale = target[:cut].mean(), plain.residuals(table[:cut], target[:cut]).std()
    y, x = (target - centre) / scale, (table[:, 2::2][:, : max(plain.p_, 1)] - centre) / scale
    if with_driver:
        driver = table[:, :2] - table[:cut, 0].mean()
        x = np.column_stack([x, driver / (table[:cut, 0].std() or 1.0)])
    model = arch_model(y, x, mean="LS", dist="t", rescale=False)
    fit = model.fit(last_obs=cut, disp="off", show_warning=False, options={"maxiter": 1000})
    whole, df = model.fix(fit.params), fit.params["nu"]
    spread = whole.conditional_volatility[cut:] * scale * np.sqrt((df - 2) / df)
    law = stats.t(df, target[cut:] - whole.resid[cut:] * scale, spread)
    return law.logpdf(target[cut:]), law.mean(), *law.interval(0.95)


def compare(x, y):
    """For each model: the gain in log-density over the plain AR, the RMSE ratio, the coverage."""
    table, target = make_lagged(x, y, MAX_LAG)
    cut, plain = int(TRAINING_SHARE * len(target)), DrivenARRegressor(M=0)
    found = {"plain AR": ours(plain, table, target, cut)}
    found["GARCH-t"] = garch(table, target, cut, plain, with_driver=False)
    found["GARCH-t + x"] = garch(table, target, cut, plain, with_driver=True)
    found["AutoDrivenAR"] = ours(AutoDrivenAR(), table, target, cut)
    found["on the series"] = on_series(x, y, cut)
    held = target[cut:]
    scores = pd.DataFrame(
        {
            name: (d.mean(), np.sqrt(np.mean((held - m) ** 2)), np.mean((a <= held) & (held <= b)))
            for name, (d, m, a, b) in found.items()
        },
        index=["gain", "rmse", "coverage"],
    )
    scores.loc["gain"] -= scores.loc["gain", "plain AR"]
    scores.loc["rmse"] /= scores.loc["rmse", "plain AR"]
    return scores


def windows(x, y):
    """One of each length, spread over the series, where it has enough complete and varied rows."""
    for place, length in enumerate(WINDOWS):
        start = (len(y) - length) * (place + 1) // (len(WINDOWS) + 1)
        part = slice(start, start + length)
        if start >= 0 and np.isnan(x[part] + y[part]).mean() < 0.02 and np.nanstd(y[part][:50]):
            yield x[part], y[part]


def report(title, results):
    scores = pd.concat(results).swaplevel()
    gain = scores.loc["gain"]
    table = {"mean gain": gain.mean(), "median gain": gain.median(), "worst gain": gain.min()}
    table |= {"RMSE ratio": scores.loc["rmse"].mean(), "95% cover": scores.loc["coverage"].mean()}
    table["beats GARCH-t + x"] = gain.gt(gain["GARCH-t + x"], axis=0).sum()
    print(f"\n{title} ({len(results)})\n{pd.DataFrame(table).round(3).to_string()}")


def main(arguments):
    warnings.simplefilter("ignore")
    pairs = list(shipped_pairs())
    named = [argument for argument in arguments if not Path(argument).is_dir()]
    for folder in (Path(argument) for argument in arguments if argument not in named):
        is_panel = (folder / "cases.csv").exists()
        pairs += panel_pairs(folder) if is_panel else folder_pairs(folder, named)
    whole = {name: compare(x, y) for name, x, y in pairs}
    print("Gain in held-out log-density per row over the plain AR")
    print(
        pd.DataFrame({k: v.loc["gain"] for k, v in whole.items()})
        .T.iloc[:, 1:]
        .round(3)
        .to_string()
    )
    report("Whole series", whole)
    varied = {name for name, _, y in pairs if pd.Series(y).value_counts(normalize=True).max() < 0.5}
    report("Without those that are mostly one value", {k: whole[k] for k in whole if k in varied})
    cut = (window for _, x, y in pairs for window in windows(x, y))
    report("Short windows", {number: compare(*window) for number, window in enumerate(cut)})


if __name__ == "__main__":
    main(sys.argv[1:])
