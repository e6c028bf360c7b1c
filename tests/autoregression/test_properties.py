"""What must hold for any model on any data."""

from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.preprocessing import SplineTransformer

from skdrivenar import (
    AutoDrivenAR,
    DrivenARMARegressor,
    DrivenARRegressor,
    LogVarianceModel,
    make_lagged,
)
from skdrivenar.datasets import make_driven_ar

# Random models often put a transition at the edge of its range, or drop a term, and say so.
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
MAX_LAG, SPLINE = 4, SplineTransformer(n_knots=2, degree=2)


class Case(NamedTuple):
    model: DrivenARRegressor
    X: np.ndarray
    y: np.ndarray


def pick(draw, *options):
    return draw(st.sampled_from(options))


@st.composite
def cases(draw, bases=("polynomial", "threshold", SPLINE)):
    rng = np.random.default_rng(draw(st.integers(0, 999)))
    X, y = make_driven_ar(300, smoothness=0.5, random_state=rng)
    n_exog, basis = pick(draw, 0, 1), pick(draw, *bases)
    X = np.column_stack([X, rng.normal(size=(300, n_exog))]).astype(pick(draw, "f8", "f4"))
    gaps = pick(draw, 0, 0.02)
    X[rng.random(X.shape) < gaps], y[rng.random(300) < gaps] = np.nan, np.nan
    model = DrivenARRegressor(
        p=pick(draw, 1, 0, 3, [1, 4]),
        M=pick(draw, 1, 0, 2) if basis == "polynomial" else 1,
        M_var=pick(draw, None, 0),
        M_mean=pick(draw, 0, 1),
        mean_lags=pick(draw, 0, 1),
        variance_memory=pick(draw, 0, 2),
        variance_level=draw(st.booleans()),
        basis=basis,
        timing=pick(draw, "lagged", "current"),
        n_exog=n_exog,
        clip=pick(draw, 0.0, 0.05, None),
        alpha=pick(draw, 0.0, 30.0),
        alpha_var=pick(draw, 0.0, 30.0),
        distribution=pick(draw, "normal", "t"),
        widen=draw(st.booleans()),
        tol=1e-12,
    )
    X.flags.writeable = y.flags.writeable = False  # any write to the caller's data now fails
    return Case(model, X, y)


def law(model, X, y, weights=None):
    return np.array(clone(model).fit(X, y, weights).predict(X, y, return_std=True))


@pytest.mark.slow
@given(cases(), st.sampled_from([1e-13, -3.0, 1e9]), st.sampled_from([1e-8, 86400.0]))
def test_units_change_nothing(case, gain, x_gain):
    model, X, y = case
    mean, std = law(model, (X.astype(float) + 100) * x_gain, (y + 100) * gain)
    assert_allclose([mean / gain - 100, std / abs(gain)], law(*case), atol=1e-4, rtol=1e-4)


@pytest.mark.slow
@given(cases(bases=("polynomial", "threshold", "logistic")))
def test_series_and_table_agree(case):
    model, X, y = case
    table, target = make_lagged(X, y, MAX_LAG, n_exog=model.n_exog, dropna=False)
    on_series, on_table = clone(model).fit(X, y), clone(model).fit(table, target)
    assert_allclose(on_table.log_likelihood_, on_series.log_likelihood_, atol=1e-3)
    whole = ~np.isnan(table).any(axis=1)
    assert_allclose(on_table.predict(table)[whole], on_series.predict(X, y)[whole], atol=1e-3)


@given(cases(), st.integers(0, 299))
def test_nothing_reads_the_future(case, t):
    model, X, y = case
    model = clone(model).fit(X, y)
    other_X, other_y = X.copy(), y.copy()
    other_X[t + 1 :], other_y[t:] = 0.3, np.where(np.arange(t, 300) % 2, np.nan, 50.0)
    found, expected = (
        model.predict(*data, return_std=True) for data in ((other_X, other_y), (X, y))
    )
    assert_allclose(np.array(found)[:, : t + 1], np.array(expected)[:, : t + 1], 1e-10, 1e-12)


@pytest.mark.slow
@given(cases(), st.booleans())
def test_integer_weights_equal_repeated_rows(case, is_auto):
    model, X, y = case
    table, target = make_lagged(X, y, MAX_LAG, n_exog=model.n_exog)
    weights = np.random.default_rng(0).integers(0, 4, len(target))
    model = clone(model).set_params(p="auto") if is_auto else model
    weighted = clone(model).fit(table, target, weights)
    repeated = clone(model).fit(table.repeat(weights, axis=0), target.repeat(weights))
    assert_allclose(
        weighted.log_density(table, target), repeated.log_density(table, target), atol=1e-4
    )
    assert_allclose(weighted.bic_, repeated.bic_, atol=1e-3)


ODD_VALUES = st.sampled_from([0.0, 1.0, 1.0 + 1e-15, np.nan, -1e6, 1e-9]) | st.floats(-10, 10)
ESTIMATORS = st.one_of(
    cases(bases=("polynomial", "threshold", "normal")).map(lambda c: c.model.set_params(n_exog=0)),
    st.sampled_from(
        [
            DrivenARRegressor(),
            LogVarianceModel(2),
            AutoDrivenAR(),
            DrivenARMARegressor(1, 1, max_iter=5),
        ]
    ),
)


@pytest.mark.slow
@given(ESTIMATORS, st.lists(st.tuples(ODD_VALUES, ODD_VALUES), min_size=1, max_size=40))
@example(
    DrivenARRegressor(3, M_mean=0, basis="threshold", variance_level=True, tol=1e-12),
    list(
        zip(
            [0, 0, 0, 0, -1e6, *[0] * 8],
            [0, 1.000000000000001, 3.778407740751229, 0, 0, np.nan, 0, 0, 1e-9, 0, 0, 0, 4],
            strict=True,
        )
    ),
)
def test_results_are_finite_or_the_error_is_clear(estimator, rows):
    X, y = np.array(rows)[:, :1], np.array(rows)[:, 1]
    try:
        model = clone(estimator).fit(X, y)
        results = [model.log_likelihood_, model.log_density(X, y)[~np.isnan(y)]]
        if not isinstance(model, LogVarianceModel):
            results += [
                model.predict_interval(X, y),
                model.forecast(X[:3]).interval(),
                model.ar_coef_,
            ]
    except ValueError as error:
        causes = (
            "No complete row",
            "is missing",
            "regimes",
            "unstable",
            "Rescale",
            "starting point",
        )
        assert type(error) is ValueError and any(cause in str(error) for cause in causes)
    else:
        assert all(np.isfinite(result).all() for result in results)
