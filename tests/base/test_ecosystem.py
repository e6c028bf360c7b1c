"""Labels, wrappers and limits, as scikit-learn, pandas and polars users meet them."""

import subprocess
import sys
import tracemalloc
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import sklearn
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import FunctionTransformer, SplineTransformer, StandardScaler

from skdrivenar import (
    AutoDrivenAR,
    DrivenARFeatures,
    DrivenARMARegressor,
    DrivenARRegressor,
    LogVarianceModel,
    backtest,
    log_density_scorer,
    make_lagged,
)
from skdrivenar.datasets import make_driven_ar

FRAMES = [pd.DataFrame, pl.DataFrame, pa.table]


@pytest.mark.parametrize("make", FRAMES)
def test_swapped_columns_are_matched_by_a_forecast_and_an_error_elsewhere(make, rng):
    a, b, y = rng.normal(size=(3, 200))
    X, swapped, other = make({"a": a, "b": b}), make({"b": b, "a": a}), make({"a": a, "c": b})
    model = DrivenARRegressor(1).fit(X, y)
    process, variance = model.process_, LogVarianceModel().fit(X, y)
    by_process = [process.simulate, process.sigma, process.ar_coefficients]
    by_process += [lambda X: process.filter(X, y)]
    for call in [*by_process, lambda X: model.score(X, y), variance.predict]:
        call(X)
        with pytest.raises(ValueError, match="same order"):
            call(swapped)
    by_process.append(lambda X: process.forecast(X, history=(X, y)))
    assert_allclose(by_process[-1](swapped).mean, by_process[-1](X).mean)
    for call in by_process:
        with pytest.warns(UserWarning, match="unseen at fit time"):
            call(other)


@pytest.mark.parametrize("make", FRAMES)
def test_backtest_takes_any_frame(make, series):
    frame, model = make({"x": series[0][:, 0], "y": series[1]}), DrivenARRegressor(2)
    X = make({"x": series[0][:, 0]})
    assert_allclose(
        backtest(model, X, frame["y"], cv=3)["upper"], backtest(model, *series, cv=3)["upper"]
    )


@pytest.mark.parametrize("model", [DrivenARRegressor(1), LogVarianceModel()])
def test_the_index_of_a_scores_weights_is_checked(model, series, rng):
    X, y, weights = pd.DataFrame(series[0]), pd.Series(series[1]), pd.Series(rng.random(600))
    model.fit(X, y)
    for score in (model.score, lambda *data: log_density_scorer(model, *data)):
        with pytest.raises(ValueError, match="indexes of X and sample_weight"):
            score(X, y, weights[::-1])
        with pytest.warns(UserWarning, match="indexes of X and sample_weight"):
            assert score(X, y, weights.set_axis(range(7, 607))) == score(X, y, weights)


@pytest.mark.slow
def test_a_broken_numba_costs_only_speed(tmp_path):
    (tmp_path / "numba.py").write_text("raise OSError('no LLVM')")
    code = f"""if True:
        import sys
        sys.path.insert(0, {str(tmp_path)!r})
        import skdrivenar as sk
        data = sk.datasets.make_driven_ar(30_000, random_state=0)
        print(sk.DrivenARRegressor(2).fit(*data).log_likelihood_)
    """
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    expected = DrivenARRegressor(2).fit(*make_driven_ar(30_000, random_state=0)).log_likelihood_
    assert_allclose(float(run.stdout), expected)
    assert run.stderr.count("numba is installed but cannot be imported (no LLVM)") == 1


def test_the_scorer_among_others_with_weights(series, rng):
    table, weights = make_lagged(*series, 2), rng.integers(1, 4, 598)

    def scores(scoring, name):
        search = GridSearchCV(DrivenARRegressor(2), {"M": [0, 1]}, scoring=scoring, refit=False)
        return search.fit(*table, sample_weight=weights).cv_results_[f"mean_test_{name}"]

    several = {"density": log_density_scorer, "r2": "r2"}
    assert_array_equal(scores(several, "density"), scores(log_density_scorer, "score"))


def test_frozen_estimators(series):
    X, y = series
    table, split = make_lagged(X, y, 3), [(np.arange(500), np.arange(500, 510))]
    model = make_pipeline(StandardScaler(), DrivenARRegressor(2)).fit(X[:300], y[:300])
    assert log_density_scorer(FrozenEstimator(model), X, y) == log_density_scorer(model, X, y)
    scaled = model[0].transform(X)
    expected = model[1].forecast(scaled[500:510], history=(scaled[:500], y[:500])).mean
    assert_allclose(backtest(FrozenEstimator(model), X, y, cv=split)["mean"], expected)

    early = DrivenARRegressor(2).fit(table[0][:100], table[1][:100])
    features = DrivenARFeatures(FrozenEstimator(early)).fit_transform(*table)
    assert_array_equal(features[:, 0], early.predict(table[0]))

    knots = SplineTransformer(knots=[[-2.0], [0.3], [2.0]])
    frozen = FrozenEstimator(sklearn.clone(knots).fit(X))
    fits = [DrivenARRegressor(1, basis=b).fit(X, y, np.arange(600) % 3) for b in (frozen, knots)]
    assert_allclose(fits[0].ar_coef_, fits[1].ar_coef_)


@pytest.mark.parametrize("routing", [False, True])
def test_y_reaches_predict_through_a_pipeline(series, routing):
    expected = DrivenARRegressor(2).fit(*series).predict(*series, return_std=True)
    with sklearn.config_context(enable_metadata_routing=routing):
        pipeline = make_pipeline(StandardScaler(), DrivenARRegressor(2)).fit(*series)
        assert_allclose(pipeline.predict(series[0], y=series[1], return_std=True), expected)


def test_a_splitter_sees_the_callers_frame(series):
    class ByYear:
        def split(self, X, y=None, groups=None):
            yield np.flatnonzero(X.index.year == 2020), np.flatnonzero(y.index.year > 2020)

    days = pd.date_range("2020", periods=600)
    found = AutoDrivenAR(2, cv=ByYear()).fit(
        pd.DataFrame(series[0], days), pd.Series(series[1], days)
    )
    expected = AutoDrivenAR(2, cv=[(np.arange(366), np.arange(366, 600))]).fit(*series)
    assert_allclose(found.results_["score"], expected.results_["score"])


@pytest.mark.parametrize("wrap", [make_pipeline, make_union])
def test_weights_reach_the_steps_of_a_basis(series, wrap):
    X, y = series
    weights, knots = 1 + 9 * (X[:, 0] > 0.5), SplineTransformer(3, knots="quantile")
    inside, alone = (DrivenARRegressor(1, basis=b).fit(X, y, weights) for b in (wrap(knots), knots))
    assert_allclose(inside.log_likelihood_, alone.log_likelihood_)


def powers(x):
    assert len(x) < 1000, "the transformer was applied to all rows"
    return np.cos(x * np.arange(6000))


def fewer_powers(x):
    return powers(x)[:, :3000]


@pytest.mark.parametrize(
    "model",
    [
        DrivenARRegressor(basis=FunctionTransformer(fewer_powers)),
        DrivenARRegressor(2, basis=make_pipeline(FunctionTransformer(powers), StandardScaler())),
        DrivenARMARegressor(1, 1, basis=FunctionTransformer(fewer_powers)),
        LogVarianceModel(basis=FunctionTransformer(powers)),
    ],
)
def test_a_transformer_with_too_many_columns_is_refused_first(model):
    with pytest.raises(ValueError, match="limit"):
        model.fit(*make_driven_ar(5000, random_state=0))


def test_huge_results_are_refused_first(series):
    model = DrivenARRegressor([1, 200], 0).fit(*series)
    forecast, many = model.forecast(series[0][:10]), np.zeros(40_000)
    tracemalloc.start()
    for work in (
        lambda: forecast.sample(10**8),
        lambda: model.process_.spectrum(many, many),
        lambda: model.process_.state_space(many),
        lambda: make_driven_ar(10**10),
    ):
        with pytest.raises(ValueError, match="limit"):
            work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e7
    with pytest.raises(ValueError, match="^Each lag in p must be at most 10,000: 20,000"):
        DrivenARRegressor([20_000]).fit(*series)


N, CUT = 150, 120
GRIDS = {
    "days": pd.date_range("2021-01-01", periods=N, tz="America/New_York"),
    "midnights in UTC": pd.date_range("2021-01-01", periods=N, tz="Europe/Paris").tz_convert("UTC"),
    "business days": pd.bdate_range("2021-01-01", periods=N),
    "months": pd.period_range("2000-01", periods=N, freq="M"),
    "month text": pd.period_range("2000-01", periods=N, freq="M").astype(str),
    "timedeltas": pd.timedelta_range(0, periods=N, freq="4ms"),
    "years": pd.Index(range(1850, 1850 + N)),
    "one series of several": pd.MultiIndex.from_product([["a"], pd.date_range("2021", periods=N)]),
}
FAULTS = {
    "none": np.arange(CUT),
    "reversed": np.arange(CUT)[::-1],
    "hole": np.delete(np.arange(CUT), 50),
    "repeat": np.insert(np.arange(CUT), 50, 50),
    "swap": np.r_[:50, 51, 50, 52:CUT],
}
WRAPPERS = {
    "alone": lambda model: model,
    "scaled": lambda model: make_pipeline(StandardScaler(), model).set_output(transform="pandas"),
    "searched": lambda model: GridSearchCV(
        model, {"p": [2]}, cv=TimeSeriesSplit(2), error_score="raise"
    ),
}


@pytest.mark.slow
@given(
    st.sampled_from(list(GRIDS)),
    st.sampled_from(["none", "none", "none", *FAULTS]),
    st.sampled_from(list(WRAPPERS)),
    st.booleans(),
    st.sampled_from([0, 0, 4]),
    st.booleans(),
)
@pytest.mark.parametrize("seed", range(4))
def test_every_call_equals_clean_arrays_or_says_why_not(
    seed, grid, fault, wrapper, is_table, gap, is_swapped
):
    x, y = make_driven_ar(N, random_state=seed)
    values = np.column_stack([x, np.cos(np.arange(N))])
    has_gap = is_table and fault == "hole"  # a table drops the rows around it
    is_absent = has_gap & (np.arange(CUT) == 50)
    clean = DrivenARRegressor(2, clip=None, n_drivers=2)
    clean.fit(values[:CUT], np.where(is_absent, np.nan, y[:CUT]))
    X, target = pd.DataFrame(values, GRIDS[grid], ["a", "b"]), pd.Series(y, GRIDS[grid])
    train, test = (X.iloc[FAULTS[fault]], target.iloc[FAULTS[fault]]), slice(CUT + gap, N)
    if is_table:
        expected = clean.predict(values, y)[test]
        future, truth = (part.iloc[CUT + gap - 2 :] for part in make_lagged(X, target, 2))
    else:
        hidden = (np.arange(N) >= CUT) & (np.arange(N) < CUT + gap)
        values[hidden], y = np.nan, np.where(hidden, np.nan, y)
        expected = clean.predict(values, np.where(np.arange(N) < CUT, y, np.nan))[test]
        future, truth = X.iloc[test], target.iloc[test]
        if gap:  # its drivers are forecast, in the seasons of the calendar
            dated = DrivenARRegressor(2, clip=None).fit(X.iloc[:CUT], target.iloc[:CUT])
            with_nan = pd.DataFrame(values, X.index, X.columns).iloc[CUT:]
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "The forecast explodes")
                expected = dated.forecast(with_nan).mean[gap:]
    future = future.iloc[:, ::-1] if is_swapped else future

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The forecast explodes")
        try:
            model = WRAPPERS[wrapper](DrivenARRegressor(2, clip=None))
            model.fit(*(make_lagged(*train, 2) if is_table else train))
            found = model.predict(future), log_density_scorer(model, future, truth)
        except (ValueError, UserWarning) as objection:
            assert fault != "none" or is_swapped
            causes = ["feature names"] if fault == "none" else ["row", "index", "feature names"]
            assert any(cause in str(objection) for cause in causes)
            return
    assert (fault == "none" or has_gap) and not is_swapped
    atol = 1e-4
    assert_allclose(found[0], expected, atol=atol)
    assert_allclose(found[1], clean.log_density(values, y)[test].mean(), atol=atol)
