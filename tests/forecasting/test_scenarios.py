"""Scenarios, totals and probabilities of a forecast, against exact distributions."""

import dense
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from shop_data import AR, FUTURE, PAST, long, make_shops

from skdrivenar import DrivenARMA, DrivenForecaster, ManySeries


@pytest.fixture(scope="module")
def shops():
    return make_shops()


@pytest.mark.slow
@pytest.mark.parametrize("estimator", [AR, DrivenForecaster([])])
def test_scenarios_cover_where_their_mean_does_not(estimator, rng):
    x = rng.normal(0, 2, (600, 1))
    model, inside = estimator.fit(x, 3 * x[:, 0] + rng.normal(size=600)), []
    for _ in range(4):
        expected = rng.normal(size=(200, 1))
        truth, *members = expected + rng.normal(size=(41, 200, 1))
        y = 3 * truth[:, 0] + rng.normal(size=200)
        forecasts = model.forecast(scenarios=np.array(members)), model.forecast(np.mean(members, 0))
        inside.append(
            [
                np.mean((low < y) & (y < high))
                for low, high in (f.interval(0.9).T for f in forecasts)
            ]
        )
    mixed, known = np.mean(inside, axis=0)
    assert 0.86 < mixed < 0.93 and known < 0.5


def test_a_mixture_of_scenarios_is_exact(shops):
    process, past = DrivenARMA([[-0.5]], [0.0], mean=[0.0, 4.0]), ([0.0], [0.0])
    forecast = process.forecast(scenarios=[[0.0, 0.0], [1.0, 1.0]], history=past)
    means, stds = np.array([[0, 0], [4, 6]]), np.sqrt([1, 1.25])
    assert_allclose([forecast.mean, forecast.std], [[2, 3], np.sqrt([5, 10.25])])
    quantiles = forecast.quantile([0.05, 0.3, 0.9])
    shares = stats.norm.cdf(quantiles.T[:, None], means, stds).mean(axis=1).T
    assert_allclose(shares, [[0.05, 0.3, 0.9]] * 2, atol=2e-4)
    assert_allclose(forecast.cdf(quantiles), shares, atol=1e-3)
    assert (
        np.corrcoef(forecast.sample(5000, random_state=0).T)[0, 1] > 0.85
    )  # a path keeps its member
    assert_allclose(forecast.sum().std, np.sqrt(25 + 3.25), rtol=0.02)
    for bad in ([[0.0], [0.0, 1.0]], np.zeros((2, 2)), []):
        with pytest.raises(ValueError, match="cenario"):
            process.forecast(scenarios=bad, history=past)

    many = ManySeries(AR, by="shop", time="day").fit(*long(shops, PAST))
    futures = [long(shops, FUTURE)[0].assign(temp=temp) for temp in (10.0, 20.0)]
    expected = np.mean([many.forecast(X)["west"].mean for X in futures], axis=0)
    assert_allclose(many.forecast(scenarios=futures)["west"].mean, expected)


def test_totals_and_probabilities_equal_dense_conditioning(series):
    x, y = series[0][:40, 0], np.where(np.arange(40) < 31, series[1][:40], np.nan)
    parameters = {
        "ar": [[-0.6, 0.2], [0.2, 0.0]],
        "log_sigma": [0.0, 0.4],
        "ma": [[0.3]],
        "mean": [1.0, 2.0],
    }
    forecast = DrivenARMA(**parameters).forecast(x[33:], history=(x[:33], y[:33]))
    mean, root = dense.joint_law(x, **parameters)
    with_total = np.append(mean, mean[33:].sum()), np.vstack([root, root[33:].sum(axis=0)])
    mean, std = (values[33:] for values in dense.conditional(np.append(y, np.nan), *with_total))
    total = forecast.sum()
    assert_allclose([total.mean[0], total.std[0], total.median[0]], [mean[-1], std[-1], mean[-1]])
    assert_allclose(total.cdf(15), stats.norm.cdf(15, mean[-1], std[-1]))
    assert_allclose(forecast.cdf(2.0), stats.norm.cdf(2, mean, std)[:-1], atol=1e-8)
    assert_allclose(forecast.quantile([0.1, 0.7]), stats.norm.ppf([[0.1], [0.7]], mean, std).T[:-1])
    assert forecast.cdf([[-np.inf, np.inf]]).tolist() == [[0, 1]] * 7
    for call in (
        lambda: forecast.cdf([1, 2]),
        lambda: forecast.quantile([50]),
        lambda: forecast.quantile(1.0),
    ):
        with pytest.raises(ValueError, match="steps|between 0 and 1"):
            call()
