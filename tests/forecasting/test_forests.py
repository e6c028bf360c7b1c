"""The forecaster's trees, their pooling, and the values that business data can take."""

import io
import pickle
import pickletools
import tracemalloc
from copy import deepcopy

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.signal import lfilter
from sklearn.tree import ExtraTreeRegressor

from skdrivenar import DrivenForecaster, ManySeries
from skdrivenar._forecasting.members import trees

WEEK = np.array([1.0, 0.9, 0.9, 1.0, 1.2, 1.7, 0.6])


def daily(values):
    return pd.Series(values, pd.date_range("2021-01-04", periods=len(values)), name="sales")


@pytest.fixture(scope="module")
def interacting():
    """Two drivers that matter only together, which no regression here can learn."""
    rng, hours = (
        np.random.default_rng(0),
        pd.date_range("2021-09-20", periods=1100, freq="h", tz="CET"),
    )
    X = pd.DataFrame(rng.uniform(-1, 1, (1100, 2)), hours, ["a", "b"])
    y = (
        20
        + 6 * (X.a * X.b > 0)
        + np.sin(hours.hour / 3.82)
        + lfilter([0.3], [1, -0.7], rng.normal(size=1100))
    )
    return DrivenForecaster().fit(X[:950], y[:950]), X, y


def test_the_arrays_reach_the_leaves_that_scikit_learn_does(rng):
    table, z = rng.normal(size=(500, 4)).astype("f4"), np.sort(rng.normal(size=500))
    table[:, 0] += 9 * z
    grown = trees.grow(table, z, np.arange(500) % 5 == 0, 5, 0.0, np.array([0.5]))[0]
    number, weights = (
        trees.N_TREES - 1,
        np.random.default_rng(trees.N_TREES - 1).random(500) < trees.SHARE,
    )
    peer = ExtraTreeRegressor(
        max_features=trees.MAX_FEATURES, min_samples_leaf=5, random_state=number
    )
    expected = peer.fit(table, z, weights * 1.0).apply(table)
    found = trees._leaves(grown, table)[:, number]
    assert_array_equal(stats.rankdata(found, "dense"), stats.rankdata(expected, "dense"))


@pytest.mark.slow
def test_trees_learn_what_the_regressions_cannot(interacting):
    model, X, y = interacting
    plain = DrivenForecaster(members="regression").fit(X[:950], y[:950])
    errors = [np.abs(m.forecast(X[950:1022]).median - y[950:1022]).mean() for m in (model, plain)]
    assert errors[0] < 0.65 * errors[1]
    assert model.log_density(X[950:], y[950:]).mean() > plain.log_density(X[950:], y[950:]).mean()


@pytest.mark.slow
def test_the_blend_is_one_distribution(interacting):
    model, X, y = interacting
    forecast = model.forecast(X[950:956])
    paths, quantiles = forecast.sample(100_000, random_state=0), forecast.quantile([0.1, 0.6])
    assert_allclose(
        [paths.mean(axis=0), paths.std(axis=0)], [forecast.mean, forecast.std], atol=0.06
    )
    assert_allclose((paths[..., None] <= quantiles).mean(axis=0), [[0.1, 0.6]] * 6, atol=0.005)
    assert_allclose(forecast.cdf(quantiles), [[0.1, 0.6]] * 6, atol=2e-3)
    low, middle, high = forecast.quantile([0.599, 0.6, 0.601])[0]
    assert_allclose(
        np.exp(model.log_density(X[950:951], [middle])), 0.002 / (high - low), rtol=1e-3
    )
    assert_allclose(sum(model.components(X, y).values()), y)


@pytest.mark.slow
def test_updates_keep_the_weights_current_across_a_clock_change(interacting):
    model, X, y = interacting
    y, stream = y.mask(np.isin(np.arange(1100), [960, 961, 1040])), deepcopy(model)
    densities = []
    for rows in map(slice, [950, *range(975, 995), 1041], [*range(975, 995), 1041, 1090]):
        densities += list(stream.log_density(X[rows], y[rows]))
        stream.update(X[rows], y[rows])
    assert_allclose(densities, model.log_density(X, y)[950:1090], rtol=1e-6)
    assert_array_equal(np.isnan(densities), y[950:1090].isna())
    expected = model.forecast(X[1090:], history=(X[:1090], y[:1090]))
    assert_allclose(stream.forecast(X[1090:]).interval(), expected.interval(), rtol=1e-8)
    assert stream.summary(X, y).opening[-2] != model.summary(X, y).opening[-2]
    sizes = [
        len(pickle.dumps(stream.update(X[:400].reset_index(drop=True), y[:400].to_numpy())))
        for _ in range(2)
    ]
    assert sizes[1] < sizes[0] + 100


def test_the_summary_opens_in_plain_words(rng):
    X = pd.DataFrame({"offer": rng.random(200) < 0.2}, daily(np.zeros(200)).index)
    y = daily(100 + 10 * np.resize(WEEK, 200) + 25 * X.offer.to_numpy() + rng.normal(size=200))
    season, offer, weights, accuracy = str(DrivenForecaster().fit(X, y).summary(X, y)).split("\n")[
        1:5
    ]
    assert season.startswith("A season of 7 rows moves sales by about 1")
    assert abs(float(offer.split()[2]) - 25) < 1 and "higher where offer is 1" in offer
    assert "weight" in weights and "naive" in accuracy


@pytest.mark.slow
def test_a_stored_forest_holds_only_arrays(interacting):
    names = {str(argument) for _, argument, _ in pickletools.genops(pickle.dumps(interacting[0]))}
    assert not [name for name in names if name.startswith(("sklearn", "pandas", "scipy"))]


@pytest.fixture(scope="module")
def items():
    """Item 0 is ten days old, and has never been promoted. The last week is the future."""
    rng, frames = np.random.default_rng(0), []
    for item, n in enumerate([17, *[147] * 10]):
        promo = (rng.random(n) < 0.12) * (item > 0)
        promo[-7:] = [0, 0, 1, 0, 0, 0, 0]
        days = pd.date_range(end="2024-06-02", periods=n)
        rate = rng.uniform(60, 300) * WEEK[days.day_of_week] * (1 + promo)
        sales = rate * rng.lognormal(0, 0.06, n)
        frames.append(
            pd.DataFrame({"item": item, "day": days, "promo": promo, "rate": rate, "sales": sales})
        )
    data = pd.concat(frames, ignore_index=True)
    past, future = data[data.day < "2024-05-27"], data[data.day >= "2024-05-27"]
    return (
        ManySeries(DrivenForecaster(), by="item", time="day").fit(past[KEYS], past.sales),
        past,
        future,
    )


KEYS = ["item", "day", "promo"]


@pytest.mark.slow
def test_a_new_item_gets_the_others_promotions_and_week(items):
    model, _, future = items
    own, forecast = future[future["item"] == 0].set_index("day"), model.forecast(future[KEYS])[0]
    assert_allclose(forecast.median, own.rate, rtol=0.25)
    assert_array_equal(model.estimators_[0].forecast(own[["promo"]]).mean, forecast.mean)


@pytest.mark.slow
def test_pooling_does_not_depend_on_the_workers_or_the_order(items):
    model, past, future = items
    shuffled = past.sample(frac=1, random_state=0)
    with joblib.parallel_config("loky"):
        other = ManySeries(DrivenForecaster(), by="item", time="day", n_jobs=2).fit(
            shuffled[KEYS], shuffled.sales
        )
    assert_array_equal(other.predict(future[KEYS]), model.predict(future[KEYS]))


@pytest.mark.slow
def test_pooled_trees_are_stored_once(items):
    model, _, future = items
    again, file = pickle.loads(pickle.dumps(model)).update(future[KEYS], future.sales), io.BytesIO()
    joblib.dump(again, file)
    one = len(pickle.dumps(model.estimators_[1]))
    assert one > 200_000 and max(len(pickle.dumps(again)), file.tell()) < one + 11 * 60_000


def test_a_row_flagged_closed_sells_nothing_until_one_does(rng):
    is_open = (rng.random(207) > 0.1) * 1
    is_open[-7:] = [1, 0, 1, 1, 0, 1, 1]
    y = daily(is_open * 500 * np.resize(WEEK, 207) * rng.lognormal(0, 0.05, 207))
    X = pd.DataFrame({"open": is_open}, y.index)
    model = DrivenForecaster().fit(X[:200], y[:200])
    forecast = model.forecast(X[200:])
    assert_allclose(forecast.mean, is_open[-7:] * 500 * np.resize(WEEK, 207)[-7:], rtol=0.1)
    assert not forecast.sample(99)[:, 1].any() and forecast.cdf(0)[1] == 1
    parts = model.components(X, y)
    assert_allclose(sum(parts.values()), y, atol=1e-8)
    assert parts["open"][is_open == 0].max() < -200
    assert model.update(X[200:202], y[200:202] + 400).forecast(X[202:]).mean[2] > 100


@pytest.mark.slow
@pytest.mark.parametrize("has_amounts", [False, True])
def test_rare_sales_keep_their_chance_of_zero_and_their_mean(has_amounts, rng):
    y = daily(rng.poisson(0.105, 900) * (rng.lognormal(3, 0.3, 900) if has_amounts else 1))
    forecast = DrivenForecaster().fit(None, y).forecast(horizon=28)
    assert (
        abs(forecast.cdf(0).mean() - 0.9) < 0.06 and abs(forecast.mean.mean() / y.mean() - 1) < 0.3
    )
    assert not forecast.median.any()


@pytest.mark.slow
def test_small_counts_are_whole_and_their_chances_sum_to_one(rng):
    model = DrivenForecaster().fit(None, y := daily(rng.poisson(4, 150)))
    forecast = model.forecast(horizon=3)
    paths = forecast.sample(50_000, random_state=0)
    assert not (paths % 1).any() and not (forecast.quantile([0.1, 0.77]) % 1).any()
    chances = np.exp([model.log_density(None, [k])[0] for k in range(40)])
    assert_allclose(chances[:9], np.bincount(paths[:, 0].astype(int))[:9] / 50_000, atol=0.006)
    assert_allclose([chances.sum(), chances @ np.arange(40)], [1, forecast.mean[0]], rtol=5e-3)
    assert model.update(None, y[:1].to_numpy() + 0.5).forecast(horizon=1).median % 1


def test_bounds_are_checked_kept_and_lifted_by_new_rows(rng):
    y = daily((95 + 4 * rng.normal(size=100)).clip(max=100))
    assert (
        DrivenForecaster(bounds=(None, 100)).fit(None, y).forecast(horizon=9).sample(500).max()
        == 100
    )
    for bounds, message in [
        ((0, 99), "outside bounds"),
        ((2, 1), "low under high"),
        (0, r"\(low, high\)"),
    ]:
        with pytest.raises(ValueError, match=message):
            DrivenForecaster(bounds=bounds).fit(None, y)
    model = DrivenForecaster(power=None).fit(None, np.abs(rng.normal(size=60)))
    assert model.forecast(horizon=1).quantile(0.001) == 0
    assert model.update(None, [-0.5, -1.0]).forecast(horizon=1).quantile(0.01) < 0


def test_a_total_needs_no_more_memory_over_a_longer_horizon(rng):
    model, peaks = DrivenForecaster([]).fit(None, rng.normal(size=50)), []
    for horizon in (60, 300):
        forecast = model.forecast(horizon=horizon)
        tracemalloc.start()
        total = forecast.sum()
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.3 * peaks[0]
    assert_allclose(total.std, forecast.sample(3000, random_state=1).sum(axis=1).std(), rtol=0.1)
