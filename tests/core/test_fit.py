import dense
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats
from sklearn.exceptions import ConvergenceWarning
from sklearn.preprocessing import PolynomialFeatures
from statsmodels.tsa.ar_model import AutoReg, ar_select_order

from skdrivenar import DrivenARRegressor, LogVarianceModel, make_lagged
from skdrivenar.datasets import load_seattle, make_driven_ar


def optimum(loss, size):
    return optimize.minimize(loss, np.zeros(size), method="BFGS", options={"gtol": 1e-7})


@pytest.mark.parametrize("timing", ["lagged", "current"])
def test_the_fit_is_a_general_optimisers_maximum(series, timing):
    X, y = series
    t, design, u = dense.regression(X[:, 0], y, [1, 2], 2, timing)
    scale = np.vander(X[t, 0], 3, increasing=True)
    best = optimum(lambda v: -stats.norm.logpdf(u, design @ v[:7], np.exp(scale @ v[7:])).sum(), 10)
    model = DrivenARRegressor(2, 2, timing=timing, tol=1e-13).fit(X, y)
    found = np.concatenate([model.mean_coef_[0], -model.ar_coef_.ravel(), model.log_sigma_coef_])
    assert_allclose(found, best.x, atol=2e-6)
    assert_allclose(model.log_likelihood_, -best.fun, atol=1e-8)
    assert_allclose(model.log_density(X, y)[2:].sum(), -best.fun, atol=1e-8)
    assert_allclose([model.aic_, model.bic_], 2 * best.fun + 10 * np.array([2, np.log(598)]))


@pytest.mark.parametrize("intercept", [True, False])
def test_plain_coefficients_give_the_predictions(rng, intercept):
    X = rng.normal([5, -20, 100], [2, 9, 30], size=(400, 3))
    y = rng.normal(3, 1, size=400)
    model = DrivenARRegressor(
        [1, 3], 2, M_var=1, M_mean=2, mean_lags=1, n_drivers=2, n_exog=1, fit_intercept=intercept
    ).fit(X, y)
    f, u, t = PolynomialFeatures(2).fit_transform(X[:, :2]), y - model.offset_, np.arange(3, 400)
    level = f[t] @ model.mean_coef_[0] + f[t - 1] @ model.mean_coef_[1] + X[t, 2] * model.exog_coef_
    past = sum(f[t - lag] @ a * u[t - lag] for lag, a in zip([1, 3], model.ar_coef_, strict=True))
    mean, std = model.predict(X, y, return_std=True)
    assert_allclose(mean[t], model.offset_ + level - past)
    assert_allclose(np.log(std[t]), f[t, :3] @ model.log_sigma_coef_, atol=1e-12)
    assert (model.offset_ != 0) == (model.mean_coef_[0, 0] != 0) == intercept


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("distribution", ["normal", "t"])
def test_the_likelihood_never_falls(distribution):
    X, y = load_seattle(return_X_y=True, signal="wind", drivers="precipitation")
    models = [DrivenARRegressor(3, 3, distribution=distribution, max_iter=n) for n in range(1, 9)]
    gains = np.diff([model.fit(X, y).log_likelihood_ for model in models])
    assert gains.min() >= 0 < gains[0]


def test_not_converging_warns(series):
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        assert not DrivenARRegressor(2, max_iter=1).fit(*series).converged_


@pytest.mark.parametrize("p", [3, [1, 2, 7]])
def test_no_driver_equals_autoreg(series, rng, p):
    X, y = np.column_stack([series[0], rng.normal(size=600)]), series[1] + 10
    peer = AutoReg(y[:580], p, exog=X[:580, 1]).fit()
    model = DrivenARRegressor(p, 0, n_exog=1).fit(X[:580], y[:580])
    constant = model.mean_coef_[0, 0] + model.offset_ * (1 + model.ar_coef_.sum())
    assert_allclose([constant, *-model.ar_coef_[:, 0], *model.exog_coef_], peer.params)
    assert_allclose(model.log_likelihood_, peer.llf)
    expected, forecast = (
        peer.get_prediction(580, 599, exog_oos=X[580:, 1:]),
        model.forecast(X[580:]),
    )
    assert_allclose([forecast.mean, forecast.std], [expected.predicted_mean, expected.se_mean])


def test_auto_order_equals_statsmodels_and_finds_the_truth():
    for seed in range(4):
        X, y = make_driven_ar(1500, ar=[[-0.5], [0.2], [0], [0.08]], random_state=seed)
        expected = ar_select_order(y, 20).ar_lags
        assert_array_equal(DrivenARRegressor(M=0).fit(X, y).lags_, expected)
        X, y = make_driven_ar(1500, log_sigma=[0, 2], random_state=seed)
        assert DrivenARRegressor().fit(X, y).p_ == 2


def test_auto_order_keeps_five_rows_a_coefficient():
    y = np.tile([0, 5, 1, 1, 9, 2, 7], 6) + np.random.default_rng(0).normal(0, 0.01, 42)
    assert DrivenARRegressor(M=0).fit(np.zeros((42, 1)), y).p_ <= 5


def test_cases_worked_by_hand():
    model = DrivenARRegressor(1, 0, fit_intercept=False, n_drivers=1)
    trials = make_lagged(np.zeros(6), [1, 2, 3, 1, 2, 2], 1, groups=list("aabbcc"))
    assert_allclose(model.fit(*trials).ar_coef_, [[-9 / 14]])
    assert_allclose(model.fit(np.zeros((5, 1)), [1, 2, np.nan, 3, 1]).ar_coef_, [[-0.5]])
    variance = LogVarianceModel().fit([[0], [0], [1], [1]], [1, -1, 2, -2])
    assert_allclose(variance.coef_, [0, np.log(2)], atol=1e-9)


@pytest.mark.parametrize(("n", "K"), [(600, 12), (509, 7)])
def test_variance_model_start_and_maximum(rng, n, K):
    x = rng.normal(3, 2, n)
    y = rng.normal(size=n) * np.exp(0.3 * x - 0.03 * x**2)
    model, order = LogVarianceModel(2, K).fit(x[:, None], y), np.argsort(x)
    slice_of = np.arange(n) * K // n
    deviations = [np.sqrt(np.mean(y[order[slice_of == k]] ** 2)) for k in range(K)]
    middles = x[order[((np.arange(K) + 0.5) * n / K).astype(int)]]
    assert_allclose(model.initial_coef_, np.polyfit(middles, np.log(deviations), 2)[::-1])
    best = optimum(
        lambda v: -stats.norm.logpdf(y, 0, np.exp(np.polyval(v / [9, 3, 1], x))).mean(), 3
    )
    assert_allclose(model.coef_, (best.x / [9, 3, 1])[::-1], atol=1e-5)
    assert_allclose(model.score(x[:, None], y), -best.fun)
    assert_allclose(LogVarianceModel(2, 40).fit(x[:, None], y).coef_, model.coef_, atol=1e-6)


@pytest.mark.parametrize(
    ("gain", "shift", "x_gain", "x_shift", "atol"),
    [(1e-13, 0, 1, 0, 1e-9), (1, 1e12, 1, 0, 2e-3), (1, 0, 3600, 1.7e9, 1e-7)],
)
def test_units_change_nothing(series, gain, shift, x_gain, x_shift, atol):
    X, y = series
    expected = DrivenARRegressor(M=3).fit(X, y).predict(X, y, return_std=True)
    X, y = X * x_gain + x_shift, y * gain + shift
    mean, std = DrivenARRegressor(M=3).fit(X, y).predict(X, y, return_std=True)
    assert_allclose([(mean - shift) / gain, std / gain], expected, atol=atol)


def test_clip_holds_the_driver_at_its_range_or_its_quantiles(series):
    X, y = series
    sigma = {c: DrivenARRegressor(2, clip=c).fit(X, y).process_.sigma for c in (0.0, 0.1, None)}
    with pytest.warns(UserWarning, match="clip holds"):
        outside = sigma[0.0]([9]), sigma[0.1]([-9, 9])
    assert outside[0] == sigma[0.0]([X.max()]) < sigma[None]([9])
    held = X.clip(*np.quantile(X[2:], [0.1, 0.9]))
    ends = [held.min(), held.max()]
    assert_allclose(outside[1], DrivenARRegressor(2).fit(held, y).process_.sigma(ends))


class TestDegenerateData:
    def fit(self, model, X, y, message):
        with pytest.warns(UserWarning) as caught:
            model.fit(X, y)
        assert any(message in str(warning.message) for warning in caught)
        assert np.isfinite(model.log_density(X, y)).all() and np.isfinite(model.log_likelihood_)
        return model

    def test_constant_driver(self, series):
        X, y = np.full((600, 1), 0.1), series[1]
        model = self.fit(DrivenARRegressor(2, 2), X, y, "2 of the 2 driven terms")
        assert_allclose(model.ar_coef_[:, :1], DrivenARRegressor(2, 0).fit(X, y).ar_coef_)

    def test_binary_driver(self, series):
        X, y = series[0] > 0, series[1]
        model = self.fit(DrivenARRegressor(2, 3), X, y, "2 of the 3 driven terms")
        assert_allclose(
            model.predict(X, y), DrivenARRegressor(2, 1).fit(X, y).predict(X, y), atol=1e-3
        )

    def test_ties_in_the_slices(self, series):
        self.fit(LogVarianceModel(1, 4), series[0] > 0.9, series[1], "Ties in the driver")

    @pytest.mark.parametrize("value", [0.0, 0.1, 1e9])
    @pytest.mark.parametrize("p", ["auto", 2])
    def test_constant_signal(self, series, value, p):
        X, y = series[0], np.full(600, value)
        assert_allclose(self.fit(DrivenARRegressor(p), X, y, "floored").predict(X, y), value)

    def test_sinusoid(self, series):
        self.fit(DrivenARRegressor(2), series[0], np.sin(0.3 * np.arange(600)), "floored")

    @pytest.mark.parametrize("model", [DrivenARRegressor(2, 2), LogVarianceModel(2)])
    def test_zeros_tied_to_the_driver(self, model):
        X, y = make_driven_ar(600, smoothness=0.99, random_state=0)
        self.fit(model, X, y * (X[:, 0] > np.quantile(X, 0.7)), "floored")

    def test_fewer_rows_than_coefficients(self, series):
        X, y = series[0][:9], series[1][:9]
        self.fit(DrivenARRegressor(3, 2), X, y, "rows (6) than coefficients (13)")

    def test_a_redundant_regressor(self, series):
        X = np.column_stack([series[0], np.arange(600) % 2, 1 - np.arange(600) % 2])
        self.fit(DrivenARRegressor(2, n_exog=2), X, series[1], "6 of the 7 terms")


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"p": -1}, "p must be an integer"),
        ({"p": 1.5}, "p must be an integer"),
        ({"p": "best"}, "p must be an integer"),
        ({"p": [1, 1]}, "each once"),
        ({"p": [0, 1]}, "at least 1"),
        ({"p": 600}, "No complete row"),
        ({"p": 100_000}, "past the limit"),
        ({"M": 10**9}, "limit is 5,000"),
        ({"M": True}, "M must be an integer"),
        ({"basis": "spline"}, "basis must be"),
        ({"timing": "now"}, "timing must be one of"),
        ({"n_drivers": 2}, "too few"),
        ({"n_exog": 1}, "too few"),
        ({"clip": 0.5}, "clip must be"),
        ({"alpha": np.nan}, "alpha must be"),
        ({"distribution": "laplace"}, "distribution must be"),
        ({"fit_intercept": "yes"}, "True or False"),
        ({"max_iter": 0}, "max_iter"),
    ],
)
def test_bad_keywords(series, keywords, message):
    with pytest.raises(ValueError, match=message):
        DrivenARRegressor(**keywords).fit(*series)


@pytest.mark.parametrize(
    ("y", "weights", "message"),
    [
        ([1, np.nan] * 3, None, "No complete row"),
        ([1, 2, np.inf, 4, 5, 6], None, "infinity, first in row 2"),
        ([1, 2, 3], None, "6 rows and y has 3"),
        ([np.nan] * 6, None, "Every value of y is missing"),
        (np.arange(6) * 1e200, None, "Rescale y"),
        (np.ones((6, 2)), None, "1d array"),
        (np.arange(6), [-1, 1, 1, 1, 1, 1], "negative"),
    ],
)
def test_bad_data(y, weights, message):
    with pytest.raises(ValueError, match=message):
        DrivenARRegressor(1).fit(np.arange(6)[:, None], y, weights)
