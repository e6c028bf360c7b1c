import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose
from sklearn.ensemble import StackingRegressor
from sklearn.inspection import permutation_importance
from sklearn.linear_model import Ridge
from sklearn.model_selection import (
    GridSearchCV,
    RandomizedSearchCV,
    TimeSeriesSplit,
    cross_validate,
    learning_curve,
)
from sklearn.pipeline import FeatureUnion, make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks

from skdrivenar import (
    AutoDrivenAR,
    BoostedAR,
    DrivenARFeatures,
    DrivenARMARegressor,
    DrivenARRegressor,
    DrivenForecaster,
    LogVarianceModel,
    SelfExcitingAR,
    log_density_scorer,
    make_lagged,
)
from skdrivenar.datasets import make_driven_ar

# Rows of a series are consecutive in time, so these two cannot hold for it.
SERIES_ONLY = {
    "check_methods_sample_order_invariance": "shuffled rows are another series",
    "check_methods_subset_invariance": "a row's forecast depends on the rows before it",
}


# The checks bring random arrays, which rightly draw the warning that they are not lag tables.
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "estimator",
    [
        DrivenARRegressor(),
        DrivenARRegressor(p=2, M=1, K=8),
        DrivenARRegressor(p=3, M=2, K=12),
        LogVarianceModel(),
        LogVarianceModel(M=2, K=9),
        AutoDrivenAR(),
        AutoDrivenAR(criterion="bic"),
        BoostedAR(),
        DrivenARFeatures(),
        DrivenARMARegressor(M=0),
        DrivenForecaster(),
        SelfExcitingAR(),
    ],
    ids=repr,
)
def test_check_estimator(estimator):
    expected = (
        SERIES_ONLY
        if isinstance(estimator, DrivenARMARegressor | DrivenForecaster | SelfExcitingAR)
        else {}
    )
    results = estimator_checks.check_estimator(
        estimator, expected_failed_checks=expected, on_fail=None
    )
    assert len(results) > 35
    assert {r["check_name"]: r["exception"] for r in results if r["status"] == "failed"} == {}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "check",
    [
        "check_dataframe_column_names_consistency",
        "check_transformer_get_feature_names_out",
        "check_transformer_get_feature_names_out_pandas",
        "check_set_output_transform_pandas",
        "check_set_output_transform_polars",
    ],
)
def test_feature_name_checks(check):
    # The checks' column names do not describe a table, so the count says what the layout is.
    estimator = DrivenARFeatures(DrivenARRegressor(n_drivers=1))
    getattr(estimator_checks, check)("DrivenARFeatures", estimator)


@pytest.fixture
def table():
    return make_lagged(*make_driven_ar(800, random_state=0), 4)


@pytest.mark.parametrize("layout", ["series", "table"])
def test_a_search_finds_the_true_orders(layout):
    data = make_driven_ar(2000, random_state=1)
    grid = {"drivenarregressor__p": [1, 2, 6], "drivenarregressor__M": [0, 1, 4]}
    pipeline = make_pipeline(StandardScaler(), DrivenARRegressor())
    search = GridSearchCV(pipeline, grid, scoring=log_density_scorer, cv=TimeSeriesSplit(3))
    search.fit(*(data if layout == "series" else make_lagged(*data, 6)))
    assert search.best_params_ == {"drivenarregressor__p": 2, "drivenarregressor__M": 1}


def test_model_selection_tools(table):
    model = DrivenARRegressor(2)
    search = RandomizedSearchCV(model, {"M": [0, 1], "p": [1, 2]}, n_iter=4, random_state=0)
    assert search.fit(*table).best_params_ == {"M": 1, "p": 2}
    assert log_density_scorer(search, *table) == log_density_scorer(model.fit(*table), *table)

    scores = cross_validate(model, *table, scoring={"r2": "r2", "density": log_density_scorer})
    assert_allclose(scores["test_r2"], cross_validate(model, *table)["test_score"])
    _, _, held_out = learning_curve(model, *table, shuffle=True, random_state=0)
    assert held_out[-1].mean() > held_out[0].mean()
    importance = permutation_importance(model, *table, n_repeats=2, random_state=0).importances_mean
    assert importance.argmax() == 2 and not importance[5:].any()


def test_unions_and_stacks(table):
    union = FeatureUnion([("ar", DrivenARFeatures()), ("scaled", StandardScaler())])
    stack = StackingRegressor([("driven", DrivenARRegressor(2)), ("ridge", Ridge())])
    linear = Ridge().fit(*table).score(*table)
    assert make_pipeline(union, Ridge()).fit(*table).score(*table) > linear + 0.01
    assert stack.fit(*table).score(*table) > linear + 0.01


def test_weights_are_routed(table, rng):
    X, y = table
    weights, train, test = rng.integers(0, 4, len(y)), np.arange(500), np.arange(500, len(y))
    direct = DrivenARRegressor(2).fit(X[train], y[train], weights[train])
    features = DrivenARFeatures(DrivenARRegressor(2))
    with sklearn.config_context(enable_metadata_routing=True):
        model = make_pipeline(DrivenARRegressor(2).set_fit_request(sample_weight=True))
        result = cross_validate(
            model,
            X,
            y,
            cv=[(train, test)],
            scoring=log_density_scorer,
            params={"sample_weight": weights},
        )
        steps = (
            features.set_fit_request(sample_weight=True),
            Ridge().set_fit_request(sample_weight=False),
        )
        make_pipeline(*steps).fit(X[train], y[train], sample_weight=weights[train])
    expected = np.average(direct.log_density(X[test], y[test]), weights=weights[test])
    assert_allclose(result["test_score"], expected)
    assert_allclose(features.estimator_.ar_coef_, direct.ar_coef_)


def test_the_scorer_names_a_foreign_estimator(table):
    with pytest.raises(TypeError, match="got Ridge"):
        log_density_scorer(Ridge().fit(*table), *table)
