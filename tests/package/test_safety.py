import subprocess
import sys
import tracemalloc
import warnings
from concurrent.futures import ThreadPoolExecutor

import dense
import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from threadpoolctl import threadpool_info

import skdrivenar
from skdrivenar import (
    AutoDrivenAR,
    DrivenARMARegressor,
    DrivenARRegressor,
    LogVarianceModel,
    ManySeries,
    TrialCoefficients,
    backtest,
    linearity_test,
    log_density_scorer,
    make_lagged,
)
from skdrivenar._core.fitting import solvers


@pytest.mark.parametrize(
    "estimator", [DrivenARRegressor(2), LogVarianceModel(), AutoDrivenAR(2), DrivenARMARegressor()]
)
def test_a_failed_fit_leaves_what_was_there(series, estimator, monkeypatch):
    X, y = series
    fresh, fitted = clone(estimator), clone(estimator).fit(X, y)
    before = fitted.log_density(X, y)

    def interrupt(*_, **__):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(solvers, "ascend", interrupt)
        for model in (fresh, fitted):
            with pytest.raises(KeyboardInterrupt):
                model.fit(X, 5 * y)
    for model in (fresh, fitted):
        with pytest.raises(ConvergenceWarning):  # warnings are errors here
            model.set_params(max_iter=1, tol=0.0).fit(X, 5 * y)
    assert_array_equal(fitted.log_density(X, y), before)
    with pytest.raises(NotFittedError):
        fresh.predict(X)


def test_a_refit_forgets_the_last_one(series):
    model = DrivenARRegressor(1, distribution="t").fit(*series)
    assert not hasattr(model.set_params(distribution="normal").fit(*series), "df_")


def test_a_model_does_not_share_memory_with_its_data(series):
    X, y = series
    model = DrivenARRegressor(2).fit(X, y)
    expected = model.forecast([[0.0]]).mean
    X[:], y[:], model.ar_coef_[:] = 0.0, 0.0, 0.0
    assert model.forecast([[0.0]]).mean == expected


@pytest.mark.parametrize(
    "work",
    [
        lambda X, y: DrivenARRegressor(100_000).fit(X[:, :1], y),
        lambda X, y: DrivenARRegressor(4000).fit(X[:, :1], y),
        lambda X, y: DrivenARRegressor(M=6, n_drivers=40).fit(X, y),
        lambda X, y: LogVarianceModel(6).fit(X, y),
        lambda X, y: AutoDrivenAR(max_M=6, n_drivers=40).fit(X, y),
        lambda X, y: DrivenARMARegressor(M=6, n_drivers=40).fit(X, y),
        lambda X, y: TrialCoefficients(2, 6).fit(X.T[None]),
        lambda X, y: linearity_test(X, y, 2, M=6, n_drivers=40),
        lambda X, y: make_lagged(X, y, 5000),
    ],
)
def test_too_large_is_refused_before_any_allocation(work):
    X, y = np.broadcast_to(1.0, (200_000, 40)), np.ones(200_000)
    tracemalloc.start()
    with pytest.raises(ValueError, match="limit"):
        work(X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e6


def test_one_model_predicts_from_several_threads(series):
    X, y = series
    model = DrivenARRegressor(2, variance_memory=2).fit(X, y)

    def work(seed):
        gappy = dense.with_gaps(y, 0.1, seed)
        return np.append(model.predict(X, gappy), model.forecast(X[:3], history=(X, gappy)).std)

    with ThreadPoolExecutor(4) as pool:
        assert_array_equal(list(pool.map(work, range(12))), list(map(work, range(12))))


def test_no_global_state_is_touched(series):
    def state():
        legacy = np.random.get_state()  # noqa: NPY002
        threads = [pool["num_threads"] for pool in threadpool_info()]
        return legacy[1].tolist(), legacy[2], list(warnings.filters), np.geterr(), threads

    before, model = state(), AutoDrivenAR().fit(*series)
    model.forecast(series[0][:5]).sample(3)
    model.process_.simulate(series[0])
    linearity_test(*series, 2, method="surrogate", n_surrogates=3)
    DrivenARRegressor(1).fit(*skdrivenar.datasets.make_driven_ar(20_000))
    assert state() == before


@pytest.mark.slow
def test_importing_is_light():
    """Every public name and a small fit load no optional package, and need no pandas."""
    code = """if True:
        import sys
        class NoPandas:
            def find_spec(self, name, *_):
                if name == "pandas":
                    raise ModuleNotFoundError(name)
        sys.meta_path.insert(0, NoPandas())
        from skdrivenar import *
        from skdrivenar import datasets, plotting
        X, y = datasets.load_seattle(return_X_y=True)
        DrivenARRegressor().fit(X, y).forecast(X[:3]).interval()
        print(*sorted({"sklearn", "numba", "matplotlib", "pandas", "polars"} & set(sys.modules)))
    """
    assert subprocess.check_output([sys.executable, "-c", code]).split() == [b"sklearn"]


@pytest.mark.slow
# Dask's own shutdown leaves sockets to the garbage collector.
@pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
def test_a_dask_cluster_gives_the_serial_results(series):
    from distributed import Client, LocalCluster

    X, y = series
    trials = np.array([X[:, 0], y]).reshape(2, 4, 150).swapaxes(0, 1)
    long = pd.DataFrame({"site": np.arange(600) % 4, "x": X[:, 0]})

    def results(n_jobs):
        cv, model = TimeSeriesSplit(3), DrivenARRegressor(2)
        search = GridSearchCV(
            model, {"M": [0, 1]}, scoring=log_density_scorer, cv=cv, n_jobs=n_jobs
        )
        return [
            search.fit(X, y).cv_results_["mean_test_score"],
            AutoDrivenAR(n_jobs=n_jobs).fit(X, y).results_["score"],
            backtest(model, X, y, cv=cv, n_jobs=n_jobs)["upper"],
            TrialCoefficients(2, n_jobs=n_jobs).fit_transform(trials),
            ManySeries(model, by="site", n_jobs=n_jobs).fit(long, y).predict(long[:8]),
        ]

    options = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    with (
        LocalCluster(n_workers=1, threads_per_worker=2, **options) as cluster,
        Client(cluster) as client,
    ):
        with joblib.parallel_config(backend="dask"):
            remote = results(-1)
        assert client.run(lambda dask_worker: dask_worker.state.executed_count).popitem()[1] >= 4
    for found, expected in zip(remote, results(None), strict=True):
        assert_allclose(found, expected, rtol=1e-12)
