"""The models behind tests/storage/stored, and what is asked of them.

Run as a script, it writes the folder of the current format version, if there is none
yet. Never rewrite one: later releases must open exactly what earlier ones stored.
"""

import pickle
from pathlib import Path

import numpy as np
from sklearn.linear_model import Ridge

import skdrivenar as sk
from skdrivenar._storage import FORMAT_VERSION
from skdrivenar.coupling import Comodulogram
from skdrivenar.datasets import make_driven_ar

FOLDER = Path(__file__).parent / "stored"


def build(X, y):
    """From each name to a model fitted on these data."""
    import pandas as pd

    table = sk.make_lagged(X, y, 4)
    dates = pd.date_range("2020-01-01", periods=len(y), tz="Europe/Paris")
    parts = {"variance_memory": 2, "variance_level": True, "distribution": "t", "alpha": 5.0}
    regressor = sk.DrivenARRegressor([1, 3], 2, M_mean=1, mean_lags=1, **parts).fit(X, y)
    hours = pd.date_range("2020-03-20", periods=len(y), freq="h", tz="Europe/Paris")
    forecaster = sk.DrivenForecaster([24]).fit(X, pd.Series(y, hours))
    many = sk.ManySeries(sk.DrivenForecaster([]), by="site")
    many.fit(pd.DataFrame({"site": np.arange(len(y)) % 2}), y)
    return {
        "regressor": regressor,
        "dated": sk.DrivenARRegressor(2).fit(X, pd.Series(y, dates)),
        "table": sk.DrivenARRegressor(2, fit_intercept=False, timing="current").fit(*table),
        "threshold": sk.DrivenARRegressor(1, basis="threshold").fit(X, y),
        "smooth": sk.DrivenARRegressor(1, basis="logistic").fit(X, y + 5 * np.tanh(2 * X[:, 0])),
        "skewed": sk.DrivenARRegressor(1, distribution="skew-t").fit(X, y),
        "variance": sk.LogVarianceModel(2).fit(X, y),
        "arma": sk.DrivenARMARegressor(1, 1).fit(X, y),
        "auto": sk.AutoDrivenAR(3).fit(X, y),
        "features": sk.DrivenARFeatures().fit(*table),
        "boosted": sk.BoostedAR(Ridge()).fit(*table),
        "trials": sk.TrialCoefficients(2).fit([[X[:, 0], y]]),
        "process": sk.DrivenARMA([[-0.5, 0.2]], [0.0, 0.3], ma=[[0.4]], mean=[1.0], offset=2.0),
        "forecaster": forecaster,
        "blended_forecast": sk.DrivenForecaster([]).fit(X, y).forecast(scenarios=[X[:5], X[5:10]]),
        "self_exciting": sk.SelfExcitingAR(2, 1).fit(X, y),
        "many": many,
        "comodulogram": Comodulogram(100, [3, 5], [20, 30], p=2).fit(y),
        "fitted_process": regressor.process_,
        "forecast": sk.DrivenARRegressor(2).fit(X, y).forecast(X[:5]),
    }


def results(X, y):
    """What methods return, as format-1-results.pkl holds them."""
    model = sk.DrivenARRegressor(2).fit(X, y)
    return {
        "summary": model.summary(X, y),
        "test": sk.linearity_test(X, y, 2, M_mean=0),  # as format 1 tested
        "filter": model.process_.filter(X[:5], y[:5]),
        "state_space": model.process_.state_space(X[:5]),
    }


def answers(name, model, X, y):
    """Everything that it predicts, as one vector."""
    table = sk.make_lagged(X, y, 4)
    if name in ("features", "trials"):
        parts = [model.transform(table[0] if name == "features" else [[X[:, 0], y]])[:40]]
    elif name == "boosted":
        parts = [model.predict(table[0][:40])]
    elif name == "variance":
        parts = [model.predict(X[:40]), model.coef_]
    elif name in ("forecaster", "self_exciting"):
        parts = [model.log_density(X, y)[:40], model.forecast(X[:5]).interval()]
    elif name == "comodulogram":
        parts = [model.strength_, model.pvalues_, model.peak_]
    elif name == "many":
        parts = [forecast.interval() for forecast in model.forecast(horizon=3).values()]
    elif name == "blended_forecast":
        parts = [model.interval(), model.sum().std]
    elif name == "forecast":
        parts = [model.interval(), model.index]
    elif name.endswith("process"):
        parts = [*model.filter(X[:40], y[:40])]
    elif name == "table":
        parts = [model.predict_interval(table[0][:40]), model.summary(*table).std_errors]
    else:
        parts = [
            model.log_density(X, y)[:40],
            model.forecast(X[:5]).mean,
            model.ar_coef_,
            model.bic_,
        ]
    return np.concatenate([np.ravel(part) for part in parts])


def data(n=300):
    X, y = make_driven_ar(n, random_state=0)
    y[[20, -2]] = np.nan
    return X, y


if __name__ == "__main__":
    folder, (X, y) = FOLDER / f"format-{FORMAT_VERSION}", data()
    folder.mkdir(parents=True)
    models = build(X, y)
    for name, model in models.items():
        (folder / f"{name}.pkl").write_bytes(pickle.dumps(model, protocol=4))
    np.savez(
        folder / "expected.npz", X=X, y=y, **{n: answers(n, m, X, y) for n, m in models.items()}
    )
