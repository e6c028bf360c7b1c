import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from sklearn.base import clone
from sklearn.model_selection import GroupKFold, TimeSeriesSplit, cross_val_score

from skdrivenar import AutoDrivenAR, DrivenARRegressor, log_density_scorer, make_lagged
from skdrivenar.datasets import load_seattle, load_us_macro, make_driven_ar


def test_bic_finds_the_true_orders():
    fits = [
        AutoDrivenAR(5, criterion="bic").fit(*make_driven_ar(2000, random_state=s))
        for s in range(10)
    ]
    assert sum((fit.best_params_["p"], fit.best_params_["M"]) == (2, 1) for fit in fits) >= 9


@pytest.mark.parametrize("criterion", ["aic", "bic"])
def test_criteria_are_those_of_fits_on_common_rows(series, criterion):
    results = pd.DataFrame(AutoDrivenAR(3, 1, criterion=criterion).fit(*series).results_)
    table = make_lagged(*series, 3)
    expected = [
        getattr(DrivenARRegressor(p, M).fit(*table), f"{criterion}_")
        for p, M in zip(results.p, results.M, strict=True)
    ]
    assert len(results) == 8 and results.chosen[results.score.idxmin()]
    assert_allclose(results.score, expected)


@pytest.mark.slow
def test_the_driver_is_kept_only_when_it_carries_something():
    def uses_driver(**process):
        fits = [
            AutoDrivenAR().fit(*make_driven_ar(2000, **process, random_state=s)) for s in range(10)
        ]
        return sum(any(fit.best_params_[k] for k in ("M", "M_var", "M_mean")) for fit in fits)

    assert uses_driver(ar=[[-0.6], [0.3]], log_sigma=[0.0]) <= 1
    assert uses_driver() == 10


def test_scores_are_those_of_cross_validation(series):
    table, cv = make_lagged(*series, 8), TimeSeriesSplit(3)
    auto = AutoDrivenAR(cv=cv).fit(*table)
    expected = cross_val_score(auto.best_estimator_, *table, cv=cv, scoring=log_density_scorer)
    assert_allclose(
        np.compress(auto.results_["chosen"], auto.results_["score"]), expected.mean(), atol=1e-3
    )
    assert_array_equal(
        auto.predict(table[0]), clone(auto.best_estimator_).fit(*table).predict(table[0])
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:σ collapses")
@pytest.mark.parametrize(
    ("load", "signal", "driver", "n"),
    [
        (load_seattle, "precipitation", "wind", None),
        (load_seattle, "wind", "precipitation", None),
        (load_seattle, "temp_max", "precipitation", None),
        (load_us_macro, "infl", "unemp", 95),
    ],
)
def test_it_does_not_lose_to_a_plain_ar(load, signal, driver, n):
    X, y = load(return_X_y=True, signal=signal, drivers=driver)
    X, y = make_lagged(X[:n], y[:n], 8)
    cut = int(0.7 * len(y))
    auto, plain = (
        model.fit(X[:cut], y[:cut]).log_density(X[cut:], y[cut:]).mean()
        for model in (AutoDrivenAR(), DrivenARRegressor(M=0))
    )
    assert auto > plain - 0.02


def test_regressors_groups_and_progress(series, rng, capsys):
    z = rng.normal(size=600)
    X, y = make_lagged(np.column_stack([series[0], z]), series[1] + 3 * z, 2, n_exog=1)
    auto = AutoDrivenAR(cv=GroupKFold(2), n_exog=1, verbose=1).fit(
        X, y, groups=np.arange(598) // 300
    )
    assert_allclose(auto.exog_coef_, 3, atol=0.2)
    assert len(capsys.readouterr().out.splitlines()) == len(auto.results_["score"])


def test_a_candidate_past_the_size_limit_is_recorded(series, monkeypatch):
    monkeypatch.setattr("skdrivenar._core.limits.MAX_COEFFICIENTS", 15)
    errors = AutoDrivenAR(2).fit(*series).results_["error"]
    assert errors[0] is None and "limit" in errors[-1]


def test_a_binary_driver_draws_no_warning(series):
    assert max(AutoDrivenAR().fit(series[0] > 0, series[1]).results_["M_mean"]) == 1


@pytest.mark.parametrize("criterion", ["cv", "bic"])
def test_too_short_to_validate(series, criterion):
    with pytest.warns(UserWarning, match="simplest"):
        auto = AutoDrivenAR(criterion=criterion).fit(series[0][:12], series[1][:12])
    assert auto.best_params_["M"] == 0 and np.isfinite(auto.forecast([[0.0]]).interval()).all()


@pytest.mark.filterwarnings("ignore:.*edge of its range")
def test_a_failed_candidate_is_recorded(series):
    auto = AutoDrivenAR(1, basis="threshold", criterion="bic").fit(series[0] > 0, series[1])
    results = pd.DataFrame(auto.results_)
    assert results.error[results.M == 2].str.contains("3 regimes").all()
    assert results.score[results.M == 2].isna().all() and auto.best_params_["M"] == 1


def seasonal_series(n, period, seed=0):
    """y[t] = 0.5 y[t-1] + 0.8 y[t-s] - 0.4 y[t-s-1] + e[t], with a useless driver."""
    rng = np.random.default_rng(seed)
    polynomial = np.convolve([1, -0.5], np.r_[1, np.zeros(period - 1), -0.8])
    return rng.normal(size=(n, 1)), lfilter([1], polynomial, rng.normal(size=2 * n))[n:]


@pytest.mark.slow
@pytest.mark.parametrize("form", ["arrays", "dates", "gaps", "table"])
def test_seasonal_lags_are_found(form):
    X, y = seasonal_series(1500, 24)
    if form == "dates":
        y = pd.Series(y, pd.date_range("2020", periods=1500, freq="h"))
    elif form == "gaps":
        y[50::200] = np.nan
    elif form == "table":
        X, y = make_lagged(X, y, 50)
    auto = AutoDrivenAR().fit(X, y)
    assert auto.best_params_["M_mean"] == 0
    if form != "table":  # whose run of lags may serve as well
        assert auto.best_params_["p"] == auto.lags_.tolist() == pd.DataFrame(auto.results_).p[0]
    true = np.isin(auto.lags_, [1, 24, 25])
    assert_allclose(auto.ar_coef_[true, 0], [-0.5, -0.8, 0.4], atol=0.08)


def test_max_p_bounds_seasonal_lags():
    X, y = seasonal_series(1000, 24)
    assert AutoDrivenAR(24, 0).fit(X, y).p_ == 24
    assert AutoDrivenAR(10, 0).fit(X, y).p_ <= 10


def test_without_a_season_p_is_an_order():
    fits = [AutoDrivenAR(max_M=0).fit(*make_driven_ar(500, random_state=s)) for s in range(10)]
    assert all(isinstance(fit.best_params_["p"], int) for fit in fits)


def test_the_changes_of_a_smooth_driver_are_not_shrunk_away(rng):
    x = lfilter([1], [1, -1.85, 0.855], rng.normal(size=400))
    y = lfilter([1, -1], [1, -0.5], x) + rng.normal(size=400)
    auto = AutoDrivenAR().fit(x[:, None], y)
    assert auto.log_density(x[:, None], y)[20:].mean() > -1.5  # the truth has -1.42


@pytest.mark.slow
@pytest.mark.parametrize("wet_share", [0.3, 1.0])
def test_a_skewed_signal_keeps_its_mean_and_its_coverage(wet_share, rng):
    X, y = rng.normal(size=(1600, 1)), (rng.random(1600) < wet_share) * rng.gamma(0.8, 6, 1600)
    model = AutoDrivenAR(2, 1).fit(X[:800], y[:800])
    lower, upper = model.predict_interval(X[800:], y[800:]).T
    assert_allclose(model.predict(X[800:], y[800:]).mean(), y[:800].mean(), rtol=0.15)
    assert np.mean((lower <= y[800:]) & (y[800:] <= upper)) > 0.9


def test_among_fifty_drivers_the_level_finds_the_one_that_matters(rng):
    X = rng.normal(size=(800, 50))
    model = AutoDrivenAR(n_drivers="all").fit(X, 2 * X[:, 0] + rng.normal(size=800))
    assert_allclose(model.mean_coef_[0, 1:], np.r_[2, np.zeros(49)], atol=0.35)
    assert sum(error is None for error in model.results_["error"]) <= 4
