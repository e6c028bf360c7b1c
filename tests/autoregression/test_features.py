import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

from skdrivenar import (
    AutoDrivenAR,
    DrivenARFeatures,
    DrivenARRegressor,
    TrialCoefficients,
    make_lagged,
)
from skdrivenar.datasets import load_seattle, make_driven_ar


def test_features_are_those_of_the_series(series):
    X, y = series
    table, target = make_lagged(pd.DataFrame(X, columns=["x"]), y, 4)
    features = DrivenARFeatures(DrivenARRegressor(2)).set_output(transform="pandas")
    found, model, t = features.fit_transform(table, target), features.estimator_, np.arange(4, 600)
    mean, std = model.process_.filter(X, y)
    a, z = model.process_.ar_coefficients(X), (y - mean) / std
    assert list(found) == ["mean", "sigma", "ar_lag1", "ar_lag2", "residual_lag1", "residual_lag2"]
    assert_allclose(found.T, [mean[t], std[t], a[t - 1, 0], a[t - 2, 1], z[t - 1], z[t - 2]])


@pytest.mark.parametrize("estimator", [None, AutoDrivenAR(variance_memory=2)])
def test_no_feature_reads_its_own_row_or_a_later_one(series, estimator):
    X, y = series
    features = DrivenARFeatures(estimator).fit(*make_lagged(X, y, 6))
    before, after = (
        features.transform(make_lagged(X, signal, 6, dropna=False)[0])
        for signal in (y, y + (np.arange(600) == 300))
    )
    assert_array_equal(before[:301], after[:301])
    assert np.isfinite(before).all() and (before[301] != after[301]).any()


def test_features_need_a_table(series):
    with pytest.raises(ValueError, match="make_lagged"):
        DrivenARFeatures().fit(*series)


@pytest.fixture
def trials():
    pairs = [make_driven_ar(300 + 50 * seed, random_state=seed) for seed in range(3)]
    return [np.array([X[:, 0] + shift, y]) for shift, (X, y) in enumerate(pairs)]


def test_trials_are_fitted_one_by_one_on_a_common_basis(trials):
    transformer = TrialCoefficients(2).fit(trials)
    pooled = np.concatenate([trial[0] for trial in trials])
    for row, (x, y) in zip(transformer.transform(trials), trials, strict=True):
        alone = DrivenARRegressor(2, M_mean=0).fit((x[:, None] - pooled.mean()) / pooled.std(), y)
        assert_allclose(row, np.append(alone.ar_coef_, alone.log_sigma_coef_), atol=1e-3)
    assert list(transformer.get_feature_names_out()[[0, 3, 5]]) == [
        "ar1_f0",
        "ar2_f1",
        "log_sigma_f1",
    ]
    stacked = np.array([trial[:, :300] for trial in trials])
    assert_array_equal(transformer.transform(stacked)[0], transformer.transform(trials[:1])[0])


def test_bad_trials(trials):
    transformer = TrialCoefficients(2).fit(trials)
    with pytest.raises(ValueError, match=r"shape \(trials"):
        transformer.transform(trials[0])
    with pytest.raises(ValueError, match="Trial 1 has 4 channels"):
        transformer.transform([trials[0], np.vstack([trials[0]] * 2)])
    with pytest.raises(ValueError, match="Trial 1 has no complete row"):
        transformer.transform([trials[0], trials[1][:, :2]])


@pytest.mark.parametrize("classes", [[0, 1], ["down", "up"]])
def test_features_for_a_classifier_describe_the_signal_and_not_the_labels(classes):
    X, y = load_seattle(
        return_X_y=True, as_frame=True, signal="temp_max", drivers=["precipitation", "wind"]
    )
    table, target = make_lagged(X, y, 4)
    labels = np.take(classes, target > 15)
    features = DrivenARFeatures(DrivenARRegressor(2))
    expected = features.fit_transform(table, target)[:, :4]
    assert_allclose(features.fit_transform(table, labels)[:, :4], expected, rtol=0.02, atol=0.05)
    assert (
        make_pipeline(features, LogisticRegression()).fit(table, labels).score(table, labels) > 0.85
    )


@pytest.mark.parametrize("kind", ["named", "unnamed", "shuffled"])
@pytest.mark.parametrize(
    "other", [np.log, np.diff, lambda y: y > 10], ids=["log", "change", "class"]
)
def test_any_target_gives_the_features_of_the_tables_own_lags(series, kind, other, rng):
    X, y = pd.DataFrame(series[0], columns=["x"]), pd.Series(series[1] + 10)
    table, _ = make_lagged(X, y, 4)
    target = other(y.to_numpy())[-len(table) :]
    order = rng.permutation(len(table)) if kind == "shuffled" else slice(None)
    given = table.to_numpy() if kind == "unnamed" else table.iloc[order]
    features = DrivenARFeatures(DrivenARRegressor(2, M_mean=0, clip=None)).fit(given, target[order])
    expected = DrivenARRegressor(2, M_mean=0, clip=None).fit(X[1:-1], y[1:-1])
    mean, std = expected.predict(X, y, return_std=True)
    z = (y - mean) / std
    found = features.transform(given)[:, [0, 1, 4]]
    assert_allclose(found, np.column_stack([mean[4:], std[4:], z[3:-1]])[order], atol=1e-4)


def test_features_pass_over_categories_and_read_listed_lags(series, rng):
    X = pd.DataFrame({"x": series[0][:, 0], "shift": rng.choice(["day", "night"], 600)})
    table, target = make_lagged(X, series[1], [1, 2, 7, 8])
    features = DrivenARFeatures(DrivenARRegressor(1, M_mean=0)).set_output(transform="pandas")
    found = features.fit_transform(table, target)
    assert list(found) == ["mean", "sigma", "ar_lag1", "residual_lag1", "residual_lag7"]
    assert_allclose(found.residual_lag7[7:], ((target - found["mean"]) / found.sigma)[:-7])


def test_the_predicted_change(series):
    table, target = make_lagged(pd.DataFrame(series[0], columns=["x"]), series[1], 3)
    features = DrivenARFeatures(change=True).set_output(transform="pandas")
    found = features.fit_transform(table, target)
    assert_allclose(found["change"], found["mean"] - table["y_lag1"])
