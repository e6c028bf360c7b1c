import dense
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal, stats

from skdrivenar import DrivenARMA

AR = [[-0.5, 0.2], [0.2, -0.1], [0.1, 0.05]]
MODELS = {
    "ar": {"ar": AR, "log_sigma": [0.1, 0.4]},
    "sparse": {"ar": [[-0.4, 0.2], [0, 0], [0, 0], [0, 0], [-0.3, 0.1]], "log_sigma": [0.0, 0.3]},
    "arma": {"ar": AR, "ma": [[0.4, 0.2]], "log_sigma": [0.1, 0.4], "mean": [0.3, 0.5, 0.2]},
    "long ma": {"ar": AR[:1], "ma": [[0.4, 0.2], [0.3, 0], [-0.2, 0.1]], "log_sigma": [0.0]},
    "ma": {"ar": [], "ma": [[0.4, 0.2], [0.3, 0.0]], "log_sigma": [0.0, -0.3]},
    "white": {"ar": [], "log_sigma": [0.0, 0.5], "mean": [1.0]},
    "current": {"ar": AR, "ma": [[0.4, 0.2]], "log_sigma": [0.1, 0.4], "timing": "current"},
}
GAPS = {"none": [], "scattered": [9, 10, 20, 23, 41, 59], "ends": [0, 2, *range(30, 45), 58, 59]}


def case(name, gaps, n=60):
    x = np.random.default_rng(1).uniform(-1, 1, n)
    process = DrivenARMA(**MODELS[name], offset=3.0)
    y = process.simulate(x, random_state=2)
    y[GAPS[gaps]] = np.nan
    return process, x, y


@pytest.mark.parametrize("gaps", GAPS)
@pytest.mark.parametrize("name", MODELS)
class TestEqualsDenseGaussian:
    @pytest.mark.parametrize("init", ["diffuse", "stationary"])
    def test_likelihood(self, name, gaps, init):
        process, x, y = case(name, gaps)
        diffuse = 1000 * np.nanmean((y - 3) ** 2) if init == "diffuse" else None
        expected = dense.log_density(y - 3, *dense.joint_law(x, **MODELS[name], diffuse=diffuse))
        assert_allclose(process.log_likelihood(x, y, init=init), expected, rtol=0, atol=1e-8)

    def test_filter_smoother_and_forecast(self, name, gaps):
        process, x, y = case(name, gaps)
        mean, root = dense.joint_law(x, **MODELS[name])

        def given_first(count):
            return np.array(
                dense.conditional(np.where(np.arange(60) < count, y, np.nan), mean + 3, root)
            )

        assert_allclose(process.smooth(x, y), given_first(60), atol=1e-6)
        expected = np.array([given_first(t)[:, t] for t in range(60)]).T
        assert_allclose(process.filter(x, y), expected, atol=1e-9)
        for cut in (1, 2, 11, 44, 50):
            forecast = process.forecast(x[cut:], history=(x[:cut], y[:cut]))
            assert_allclose([forecast.mean, forecast.std], given_first(cut)[:, cut:], atol=1e-9)
            assert_array_equal(forecast.index, np.arange(cut, 60))


@pytest.mark.parametrize("n", [1, 2, 3, 4, 5])
@pytest.mark.parametrize("name", MODELS)
def test_likelihood_of_a_series_shorter_than_the_model(name, n):
    process, x, y = case(name, "none", n)
    expected = dense.log_density(y - 3, *dense.joint_law(x, **MODELS[name]))
    assert_allclose(process.log_likelihood(x, y, init="stationary"), expected, atol=1e-9)


def test_published_stationary_covariance():
    process = DrivenARMA([[-0.2], [0.4], [-0.1]], [0.0], ma=[[0.3], [0.6]])
    variance = process.filter([0.0], [np.nan]).std[0] ** 2
    correlations = process.smooth(np.zeros(3), [1.0, np.nan, np.nan]).mean
    assert_allclose(variance * correlations, [1.3501359, 0.6394319, 0.2517752], atol=1e-7)


def test_cases_worked_by_hand():
    mean, std = DrivenARMA([[-0.5]], [0.0]).filter(np.zeros(3), [1, np.nan, 2])
    assert_allclose([mean[2], std[2] ** 2], [0.25, 1.25])
    forecast = DrivenARMA([[-0.5, -0.25]], [0.0]).forecast([0, 0], history=([1], [2]))
    assert_allclose(forecast.mean, [1.5, 0.75])
    forecast = DrivenARMA([[-0.5]], [0.0, np.log(2)]).forecast([0, 1], history=([0], [1]))
    assert_allclose(forecast.std**2, [1, 4.25])


@pytest.mark.parametrize("name", ["ar", "long ma", "current"])
def test_state_space_equations_reproduce_the_simulation(name, rng):
    process, x, e = DrivenARMA(**MODELS[name]), rng.uniform(-1, 1, 40), rng.normal(size=40)
    F, G, H, b0 = process.state_space(x)
    state, u = np.zeros(len(H)), []
    for t in range(40):
        u.append(H @ state + b0[t] * e[t])
        state = F[t] @ state + G[t] * e[t]
    assert_allclose(u, process.simulate(x, innovations=e), atol=1e-12)


def test_a_long_simulation_equals_lfilter(rng):
    e = rng.normal(size=40_000)
    y = DrivenARMA([[-0.9], [0.3]], [0.0], ma=[[0.5]]).simulate(np.zeros(len(e)), innovations=e)
    assert_allclose(y, signal.lfilter([1, 0.5], [1, -0.9, 0.3], e), atol=1e-10)


def test_sample_paths_have_the_forecast_moments():
    process, x, y = case("arma", "ends")
    forecast = process.forecast(x[:6], history=(x, y))
    paths = forecast.sample(40_000, random_state=0)
    assert_allclose(paths.mean(axis=0), forecast.mean, atol=0.04)
    assert_allclose(paths.std(axis=0), forecast.std, rtol=0.02)
    assert_array_equal(forecast.sample(3, random_state=1), forecast.sample(3, random_state=1))
    expected = stats.norm.interval(0.8, forecast.mean, forecast.std)
    assert_allclose(forecast.to_frame(0.8)[["lower", "upper"]].T, expected)


@pytest.mark.parametrize("ma", [0.5, 0.999])
def test_a_forecast_reads_as_much_history_as_it_needs(ma, rng):
    process, x = DrivenARMA([[-0.9]], [0.0], ma=[[ma]]), np.zeros(900)
    y = process.simulate(x, random_state=rng)
    y[800:] = np.nan
    forecast = process.forecast(x[-3:], history=(x[:-3], y[:-3]))
    assert_allclose([forecast.mean, forecast.std], np.array(process.filter(x, y))[:, -3:], 1e-8)


def test_first_rows_of_a_very_long_lag():
    ar = np.zeros((250, 1))
    ar[[0, -1], 0] = -0.3, -0.05
    process, x = DrivenARMA(ar, [0.0, 0.3]), np.linspace(-1, 1, 300)
    y = process.simulate(x, random_state=0)
    together = process.filter(x, y)
    y[249] = np.nan  # sends the same rows through the filter one by one
    assert_allclose(
        np.array(together)[:, :250], np.array(process.filter(x, y))[:, :250], atol=1e-10
    )


def test_a_forecast_with_a_very_long_lag_and_gaps():
    ar = np.zeros((310, 1))
    ar[[0, -1], 0] = -0.5, -0.3
    process, x = DrivenARMA(ar, [0.0, 0.3]), np.linspace(-1, 1, 1300)
    y = dense.with_gaps(process.simulate(x, random_state=0), 0.05)
    y[1245:] = np.nan
    forecast = process.forecast(x[1250:], history=(x[:1250], y[:1250]))
    assert_allclose(
        [forecast.mean, forecast.std], np.array(process.filter(x, y))[:, 1250:], atol=1e-8
    )


def test_spectrum_equals_freqz_and_integrates_to_the_variance():
    process = DrivenARMA([[-0.5, 0.2], [0.3, 0]], [0.1, 0.4], ma=[[0.4, 0.1]])
    frequencies = np.linspace(-50, 50, 400, endpoint=False)
    spectrum = process.spectrum([0.0, 0.7], frequencies, fs=100)
    response = signal.freqz([1, 0.4], [1, -0.5, 0.3], worN=frequencies, fs=100)[1]
    assert_allclose(spectrum[0], np.exp(0.2) * np.abs(response) ** 2 / 100)
    assert_allclose(spectrum[1].mean() * 100, process.filter([0.7], [np.nan]).std ** 2)


def test_frozen_coefficients_and_radius():
    process = DrivenARMA([[-0.5, -1.0], [0.3, 0]], [0.1, 0.4])
    assert_allclose(process.ar_coefficients([0, 1]), [[-0.5, 0.3], [-1.5, 0.3]])
    assert_allclose(process.sigma([0, 1]), np.exp([0.1, 0.5]))
    expected = [np.abs(np.roots([1, a, 0.3])).max() for a in (-1.5, -0.5)]
    assert_allclose(process.spectral_radius([1, 0]), expected)
    assert_array_equal(DrivenARMA([], [0.0]).spectral_radius([1, 0]), 0)


def test_it_is_immutable():
    ar = np.array([[-0.5]])
    process = DrivenARMA(ar, [0.0])
    ar[0, 0] = 9
    assert process.ar_coefficients([0]) == -0.5
    with pytest.raises(AttributeError, match="immutable"):
        process.offset = 1


def test_an_unstable_process():
    process, x = DrivenARMA([[-3.0]], [0.0]), np.zeros(1000)
    assert np.isfinite(process.filter(x[:5], np.ones(5))).all()
    with pytest.raises(ValueError, match="unstable.*diffuse"):
        process.log_likelihood(x, x + 1, init="stationary")
    with pytest.raises(ValueError, match="unstable on these drivers"):
        process.forecast(x, history=([0], [1]))
    with pytest.raises(ValueError, match="unstable on these drivers"):
        process.simulate(x)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda p: DrivenARMA([-0.5], [0.0]), "ar must be 2-D"),
        (lambda p: DrivenARMA([[np.nan]], [0.0]), "no NaN"),
        (lambda p: p.simulate([0, np.nan]), "missing values"),
        (lambda p: p.simulate([0, 1], innovations=[1]), "lengths"),
        (lambda p: p.log_likelihood([0], [np.nan]), "Every value of y is missing"),
        (lambda p: p.log_likelihood([0], [1], init="exact"), "init must be one of"),
        (lambda p: p.filter([[0, 1]], [1]), "2 column"),
        (lambda p: p.forecast([0], history=[1, 2, 3]), "pair"),
        (lambda p: p.forecast([0], history=([0], [1])).interval(95), "coverage"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call(DrivenARMA([[-0.5, 0.1]], [0.0]))
