"""Which predictions clipping moves, against the model's own coefficients."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skdrivenar import DrivenARRegressor, make_lagged
from skdrivenar._core.model import block


@pytest.mark.parametrize("lags_per_call", [1, 2, 100])
def test_the_moved_rows_are_counted_however_the_lags_are_grouped(
    series, monkeypatch, lags_per_call
):
    X, y = series
    keywords = {"M_var": 0, "M_mean": 1, "mean_lags": 1, "extrapolate_level": False}
    model = DrivenARRegressor(3, **keywords).fit(*make_lagged(X, y + 0.2 * X[:, 0], 3))
    table, _ = make_lagged(3 * X, y, 3)
    monkeypatch.setattr(block, "_VALUES_PER_CALL", lags_per_call * len(table))

    drivers, past = table[:, [0, 1, 3, 5]], table[:, [2, 4, 6]] - model.offset_
    excess = drivers - drivers.clip(X.min(), X.max())
    shift = excess[:, :2] @ model.mean_coef_[:, 1] - (excess[:, 1:] * past) @ model.ar_coef_[:, 1]
    is_moved = np.abs(shift) > 0.5 * np.exp(model.log_sigma_coef_[0])
    assert 0.1 < is_moved.mean() < 0.9
    count = f"moves {is_moved.sum()} of the 597 predictions, first in row {is_moved.argmax()},"
    with pytest.warns(UserWarning, match=count):
        model.predict(table)


def test_a_tables_range_holds_every_lag_of_its_weighted_rows_and_no_other(series):
    X, y = series[0].copy(), series[1]
    X[0], X[300] = -3.0, 9.0  # one is only ever a lag, and the other is in rows of weight 0
    table, target = make_lagged(X, y, 2)
    weights = 1.0 * (table[:, [0, 1, 3]] < 9).all(axis=1)
    model = DrivenARRegressor(2, M_mean=0).fit(table, target, weights)
    assert_allclose(model._fitted.model.design.basis.bounds[:, 0], [-3, X[X < 9].max()])
