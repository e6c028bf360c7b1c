"""What a scikit-learn user types first gives the right answer, or says why not."""

import pickle
import warnings

import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from sklearn.compose import TransformedTargetRegressor
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import mean_absolute_error, mean_squared_error
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit, cross_val_score, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import skdrivenar as sk
from skdrivenar.datasets import load_seattle, make_driven_ar


@pytest.mark.parametrize(
    "model", [sk.DrivenARRegressor(2), sk.DrivenARMARegressor(1, 1, 0), sk.SelfExcitingAR(1, 1)]
)
def test_a_long_predict_names_the_remedies(model, series):
    X, y = series
    model.fit(X[:450], y[:450])
    with pytest.warns(UserWarning, match="one_step_scorer.*make_lagged.*forecast"):
        model.predict(X[450:])
    assert_allclose(model.predict(X[450:474]), model.forecast(X[450:474]).mean)


def test_models_without_a_memory_to_outrun_stay_quiet(series):
    X, y = series
    for model in (sk.DrivenARRegressor(0), sk.DrivenARRegressor([1, 90]), sk.DrivenForecaster([])):
        assert len(model.fit(X[:450], y[:450]).predict(X[450:])) == 150


def test_the_one_step_scorer_is_the_metric_of_one_step_predictions(series, rng):
    (X, y), weights = series, rng.random(600)
    model = make_pipeline(StandardScaler(), sk.DrivenARRegressor(2)).fit(X, y)
    predicted = model[-1].predict(model[0].transform(X), y)
    named = pickle.loads(stored := pickle.dumps(sk.one_step_scorer("neg_mean_squared_error")))
    assert b"skdrivenar._" not in stored
    assert_allclose(named(model, X, y), -mean_squared_error(y[1:], predicted[1:]))
    own = sk.one_step_scorer(mean_absolute_error, greater_is_better=False)
    expected = -mean_absolute_error(y[1:], predicted[1:], sample_weight=weights[1:])
    assert_allclose(own(model, X, y, sample_weight=weights), expected)
    with sklearn.config_context(enable_metadata_routing=True):
        model = sk.DrivenARRegressor(2).set_fit_request(sample_weight=False)
        rows, params = np.arange(600), {"sample_weight": weights}
        found = cross_validate(model, X, y, cv=[(rows, rows)], scoring={"own": own}, params=params)
    assert_allclose(found["test_own"], expected, rtol=1e-6)
    for bad in ("no such name", 3):
        with pytest.raises(ValueError, match="scor"):
            sk.one_step_scorer(bad)


def test_a_search_with_it_finds_the_true_orders():
    grid, scorer = {"p": [1, 2, 8], "M": [0, 1]}, sk.one_step_scorer("r2")
    search = GridSearchCV(sk.DrivenARRegressor(), grid, scoring=scorer, cv=TimeSeriesSplit())
    assert search.fit(*make_driven_ar(2000, random_state=1)).best_params_ == {"M": 1, "p": 2}


def test_the_scorers_see_through_a_transformed_target(series):
    X, z = series[0], series[1] / 4
    plain, y = sk.DrivenARRegressor(2).fit(X, z), np.exp(z)
    model = TransformedTargetRegressor(plain, func=np.log, inverse_func=np.exp).fit(X, y)
    expected = -mean_squared_error(y[1:], np.exp(plain.predict(X, z))[1:])
    assert_allclose(sk.one_step_scorer("neg_mean_squared_error")(model, X, y), expected)
    assert_allclose(sk.log_density_scorer(model, X, y), (plain.log_density(X, z) - z)[1:].mean())


@pytest.mark.parametrize(
    "drivers", [["precipitation", "wind"], ["precipitation", "wind", "temp_min"]]
)
def test_unnamed_drivers_behind_a_scaler_are_read_as_drivers(drivers):
    X, y = load_seattle(return_X_y=True, as_frame=True, signal="temp_max", drivers=drivers)
    found, told = (
        make_pipeline(StandardScaler(), sk.DrivenARRegressor(2, 1, n_drivers=count))
        for count in ("auto", len(drivers))
    )
    cv = TimeSeriesSplit(3)
    assert_allclose(cross_val_score(found, X, y, cv=cv), cross_val_score(told, X, y, cv=cv))
    assert (found.fit(X, y)[-1].layout_, found[-1].n_drivers_) == ("series", len(drivers))


@pytest.mark.parametrize("every", [2, 7, 24])
def test_thinned_tables_stay_tables(every):
    X, y = load_seattle(return_X_y=True, signal="temp_max", drivers="wind")
    table, target = (part[::every] for part in sk.make_lagged(X, y, 2))
    with warnings.catch_warnings(action="ignore"):
        for rows in (slice(None), np.argsort(target)):
            model = sk.DrivenARRegressor(2).fit(
                StandardScaler().fit_transform(table[rows]), target[rows]
            )
            assert (model.layout_, model.n_drivers_) == ("table", 1)


def test_the_summary_tests_for_a_level_effect_that_the_model_lacks(rng):
    X, y = make_driven_ar(800, random_state=0)
    shifted, model = y + lfilter([0.6], [1, -0.5], X[:, 0]), sk.DrivenARRegressor(2)
    assert "M_mean" in str(model.fit(X, shifted).summary(X, shifted))
    assert "M_mean" not in str(model.fit(X, y).summary(X, y))
    assert sk.DrivenARRegressor(2, M_mean=1).fit(X, shifted).summary(X, shifted).level_test is None
    nulls = (make_driven_ar(400, random_state=seed) for seed in range(150))
    pvalues = np.array([model.fit(*data).summary(*data).level_test.pvalue for data in nulls])
    assert 0.04 < (pvalues < 0.1).mean() < 0.17


@pytest.mark.parametrize("clip", [0.0, 0.05])
def test_held_drivers_are_named_wherever_they_matter(series, clip):
    X, y = series
    model = sk.DrivenARRegressor(2, clip=clip).fit(X, y)
    process, table = model.process_, sk.DrivenARFeatures(model).fit(*sk.make_lagged(X, y, 2))
    for call in (
        lambda X: model.residuals(X, y),
        lambda X: model.predict(X, y),
        lambda X: model.score(X, y),
        lambda X: process.filter(X, y),
        lambda X: process.spectrum(X, [0.1]),
        lambda X: table.transform(sk.make_lagged(X, y, 2)[0]),
        process.sigma,
        process.ar_coefficients,
    ):
        call(X)
        with pytest.warns(UserWarning, match="clip holds them"):
            call(4 * X)
    sk.DrivenARRegressor(2, 0).fit(X, y).residuals(4 * X, y)


def test_a_scaled_table_of_two_drivers_is_recognised():
    data = load_seattle(return_X_y=True, signal="temp_max", drivers=["precipitation", "wind"])
    table, target = sk.make_lagged(*data, 4)
    model = make_pipeline(StandardScaler(), sk.DrivenARRegressor(2)).fit(table, target)
    expected = sk.DrivenARRegressor(2, n_drivers=2).fit(table, target).predict(table)
    assert_allclose(model.predict(table), expected, atol=0.1)


@pytest.mark.parametrize("classes", [[0, 1], ["down", "up"]])
def test_features_for_a_classifier_describe_the_signal_and_not_the_labels(classes):
    X, y = load_seattle(
        return_X_y=True, as_frame=True, signal="temp_max", drivers=["precipitation", "wind"]
    )
    table, target = sk.make_lagged(X, y, 4)
    labels = np.take(classes, target > 15)
    features = sk.DrivenARFeatures(sk.DrivenARRegressor(2))
    expected = features.fit_transform(table, target)[:, :4]
    assert_allclose(features.fit_transform(table, labels)[:, :4], expected, rtol=0.02, atol=0.05)
    assert (
        make_pipeline(features, LogisticRegression()).fit(table, labels).score(table, labels) > 0.85
    )
