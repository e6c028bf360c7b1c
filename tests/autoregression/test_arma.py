import warnings

import dense
import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from statsmodels.tsa.arima.model import ARIMA

from skdrivenar import DrivenARMARegressor, log_density_scorer, make_lagged
from skdrivenar.datasets import load_seattle, load_us_macro, make_driven_ar


def peer(y, p, q):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return ARIMA(y, order=(p, 0, q)).fit()


@pytest.mark.slow
@pytest.mark.parametrize(("p", "q"), [(1, 0), (0, 2), (1, 1), (2, 1), (2, 2)])
@pytest.mark.parametrize(
    ("load", "signal"), [(load_us_macro, "infl"), (load_us_macro, "unemp"), (load_seattle, "wind")]
)
def test_reaches_statsmodels_optimum_on_real_series(load, signal, p, q):
    X, y = (values[:400] for values in load(return_X_y=True, signal=signal))
    y = dense.with_gaps(y, 0.05 * (signal == "wind"))
    model, other = DrivenARMARegressor(p, q, 0).fit(X, y), peer(y, p, q)
    assert model.log_likelihood_ >= other.llf - 1e-5
    mean = model.offset_ + model.mean_coef_[0, 0] / (1 + model.ar_coef_.sum())
    ours = [mean, *-model.ar_coef_[:, 0], *model.ma_coef_[:, 0], *np.exp(2 * model.log_sigma_coef_)]
    assert_allclose(model.log_likelihood_, other.model.loglike(np.array(ours)), atol=1e-5)


@pytest.mark.parametrize("init", ["stationary", "diffuse"])
def test_recovers_a_driven_arma_with_gaps(init):
    truth = {"ar": [[-0.6, 0.3], [0.3, -0.2]], "ma": [[0.4, 0.3]], "log_sigma": [0.0, 0.5]}
    X, y = make_driven_ar(3000, **truth, smoothness=0.5, random_state=0)
    y = dense.with_gaps(y, 0.03)
    model = DrivenARMARegressor(2, 1, 1, init=init).fit(X, y)
    assert_allclose(model.log_likelihood_, model.exact_log_likelihood(X, y, init=init))
    for name, values in truth.items():
        assert_allclose(getattr(model, f"{name}_coef_"), values, atol=0.1)


def test_standard_errors_agree_with_statsmodels():
    X, y = make_driven_ar(800, ar=[[-0.6]], ma=[[0.4]], log_sigma=[0.0], random_state=0)
    summary = DrivenARMARegressor(1, 1, 0).fit(X, y).summary(X, y, robust=False)
    assert summary.names[:2] == ["ar[1]", "ma[1]"]
    expected = ARIMA(y, order=(1, 0, 1)).fit(cov_type="oim").bse[1:3]
    assert_allclose(summary.std_errors[:2], expected, rtol=0.01)


def test_a_search_finds_the_moving_average():
    X, y = make_driven_ar(900, ar=[[-0.6]], ma=[[0.8]], log_sigma=[0.0], random_state=0)
    grid = {"drivenarmaregressor__p": [0, 1], "drivenarmaregressor__q": [0, 1]}
    pipeline = make_pipeline(StandardScaler(), DrivenARMARegressor(M=0))
    search = GridSearchCV(pipeline, grid, scoring=log_density_scorer, cv=TimeSeriesSplit(2))
    assert set(search.fit(X, y).best_params_.values()) == {1}


def test_units_change_nothing(series):
    X, y = series
    model = DrivenARMARegressor(1, 1).fit(X, y)
    other = DrivenARMARegressor(1, 1).fit(1e9 + 1e4 * X, 1e-13 * y)
    assert_allclose(other.predict(1e9 + 1e4 * X, 1e-13 * y) * 1e13, model.predict(X, y), atol=1e-3)


def test_a_constant_signal_warns(series):
    with pytest.warns(UserWarning, match="floored"):
        model = DrivenARMARegressor(1, 1).fit(series[0], np.full(600, 2.0))
    assert_allclose(model.forecast([[0.0]]).mean, 2.0)


def test_what_it_refuses(series):
    with pytest.raises(ValueError, match="takes a series"):
        DrivenARMARegressor().fit(*make_lagged(*series, 2))
    with pytest.raises(ValueError, match="Binarizer"):
        DrivenARMARegressor(basis="threshold").fit(*series)
