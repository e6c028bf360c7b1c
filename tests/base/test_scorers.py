"""The scorers of one-step predictions."""

import pickle

import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose
from sklearn.compose import TransformedTargetRegressor
from sklearn.metrics import mean_absolute_error, mean_squared_error
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import skdrivenar as sk
from skdrivenar.datasets import make_driven_ar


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
