"""Each fast path against the reference one, on the data that break such paths."""

import tracemalloc

import dense
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from skdrivenar import DrivenARMA, DrivenARRegressor, make_lagged
from skdrivenar._core.compiled import jit, lag_sums
from skdrivenar._core.fitting import least_squares, likelihood, solvers
from skdrivenar._core.prediction.equations import system_on
from skdrivenar._core.statespace import banded, exact, kalman
from skdrivenar.datasets import make_driven_ar

N = 60_000


def spy(monkeypatch, module, name):
    """The list of what a function returns from now on."""
    function, answers = getattr(module, name), []
    monkeypatch.setattr(module, name, lambda *a: answers.append(function(*a)) or answers[-1])
    return answers


def hard_fit(name):
    rng = np.random.default_rng(0)
    X, y = make_driven_ar(N, random_state=0)
    e, keywords = rng.normal(size=N), {"p": 3, "M": 1}
    if name == "band-passed":
        y = signal.sosfilt(signal.butter(4, [0.1, 0.2], "band", output="sos"), e * np.exp(X[:, 0]))
        y, keywords = y + 1e-7 * rng.normal(size=N), {"p": 30, "M": 1}
    elif name == "double unit root":
        y = e.cumsum().cumsum()
    elif name == "rare driver":
        X = (np.arange(N) % 2000 == 77)[:, None]
    elif name == "millionfold sigma":
        X, y = make_driven_ar(N, log_sigma=[0, 7], random_state=0)
    elif name == "spikes":
        y[::9001] += 500
    elif name == "gaps":
        y, keywords = dense.with_gaps(y, 0.05), {"p": [1, 2, 24], "M_mean": 1, "mean_lags": 1}
        y[1000:2000] = np.nan
    elif name == "all parts":
        keywords = {
            "p": 2,
            "timing": "current",
            "variance_memory": 3,
            "alpha": 1e4,
            "alpha_var": 1e3,
        }
    elif name in ("t", "skew-t"):
        e = rng.standard_t(5, N) + (name == "skew-t") * rng.exponential(size=N)
        y = DrivenARMA([[-0.6, 0.3]], [0.0, 0.5]).simulate(X, innovations=e)
        keywords["distribution"] = name
    elif name == "t at its bound":
        keywords |= {"distribution": "t", "max_df": 20}
    elif name == "table":
        X, y = make_lagged(X, y, 3)
    return X, y, keywords


TAKEN = ["easy", "band-passed", "double unit root", "millionfold sigma", "gaps", "all parts"]
TAKEN += ["table", "spikes", "t", "skew-t", "t at its bound"]
HANDED_OVER = ["rare driver"]


@pytest.mark.slow
@pytest.mark.parametrize("name", TAKEN + HANDED_OVER)
def test_the_fit_equals_the_alternation_by_qr(name, monkeypatch):
    X, y, keywords = hard_fit(name)
    answers = spy(monkeypatch, solvers, "accelerated")
    fast = DrivenARRegressor(**keywords).fit(X, y)
    assert [answer is not None for answer in answers] == [name in TAKEN]
    assert_array_equal(DrivenARRegressor(**keywords).fit(X, y).ar_coef_, fast.ar_coef_)
    monkeypatch.setattr(solvers, "accelerated", lambda *_: None)
    monkeypatch.setattr(likelihood, "triangle", least_squares.triangle_by_qr)
    reference = DrivenARRegressor(**keywords).fit(X, y)
    # A penalised fit's own likelihood is not at a maximum, so it moves to first order.
    assert_allclose(
        fast.log_likelihood_,
        reference.log_likelihood_,
        rtol=0,
        atol=0.1 if "alpha" in keywords else 3e-8 * N,
    )
    mean, std = reference.predict(X, y, return_std=True)
    assert np.mean(((fast.predict(X, y) - mean) / std)[30:] ** 2) < 1e-7


@pytest.mark.parametrize("distribution", ["normal", "t", "skew-t"])
@pytest.mark.parametrize("n", [100, 500, 5000])
def test_small_fits_take_the_same_path_to_the_same_maximum(n, distribution, monkeypatch):
    data, model = make_driven_ar(n, random_state=0), DrivenARRegressor(2, distribution=distribution)
    answers = spy(monkeypatch, solvers, "accelerated")
    fast = model.fit(*data).log_likelihood_
    assert answers[0] is not None
    monkeypatch.setattr(solvers, "accelerated", lambda *_: None)
    assert_allclose(
        fast, model.set_params(tol=1e-12).fit(*data).log_likelihood_, rtol=0, atol=1e-8 * n
    )


def test_a_collapse_is_noticed_among_many_rows():
    X, y = make_driven_ar(N, smoothness=0.999, random_state=0)
    with pytest.warns(UserWarning, match="floored"):
        DrivenARRegressor(1).fit(X, y * (X[:, 0] > np.quantile(X, 0.48)))


def test_the_compiled_gradient_runs_and_equals_numpys(monkeypatch):
    """Run as Python, so that it is tested without numba too."""
    X, y = make_driven_ar(20_100, random_state=0)
    monkeypatch.setattr(jit, "is_available", lambda: False)
    expected = DrivenARRegressor([1, 3]).fit(X, y).ar_coef_
    monkeypatch.setattr(jit, "is_available", lambda: True)
    monkeypatch.setattr(jit, "compiled", lambda loop: loop)
    calls = spy(monkeypatch, lag_sums, "correlate")
    assert_allclose(DrivenARRegressor([1, 3]).fit(X, y).ar_coef_, expected, atol=1e-12)
    assert calls


def hard_process(name, n=5200):
    x = np.sin(np.arange(n) / 40)
    poles = 0.98 * np.exp(1j * np.linspace(0.3, 2.8, 15))
    process = {
        "arma": DrivenARMA([[-0.6, 0.2], [0.3, 0]], [0, 0.5], ma=[[0.4, 0.2], [0.2, 0.1]]),
        "order 30": DrivenARMA(np.poly([*poles, *poles.conj()]).real[1:, None], [0, 0.5]),
        "narrow band": DrivenARMA(signal.butter(3, [0.1, 0.15], "band")[1][1:, None], [0.0]),
        "double unit root": DrivenARMA([[-2.0], [1.0]], [0.0]),
        "millionfold sigma": DrivenARMA([[-0.6]], [0, 7], ma=[[0.4]]),
        "not invertible": DrivenARMA([[-0.5]], [0.0], ma=[[0.8, 0.4]]),
        "ma unit root": DrivenARMA([], [0.0], ma=[[-1.0]]),
    }[name]
    x = np.sin(np.arange(n) / 90) if name == "not invertible" else x
    return process, x, process.simulate(x, random_state=0)


DECLINED = {(name, "long") for name in ("narrow band", "double unit root", "not invertible")}
DECLINED.add(("not invertible", "none"))


@pytest.mark.slow
@pytest.mark.parametrize("gaps", ["none", "scattered", "long"])
@pytest.mark.parametrize(
    "name",
    [
        "arma",
        "order 30",
        "narrow band",
        "double unit root",
        "millionfold sigma",
        "not invertible",
        "ma unit root",
    ],
)
def test_the_likelihood_equals_the_numpy_filter(name, gaps, monkeypatch):
    process, x, y = hard_process(name)
    y = dense.with_gaps(y, 0.05) if gaps == "scattered" else y
    y[2000 : 2000 + 1000 * (gaps == "long")] = np.nan
    compiled = spy(monkeypatch, kalman, "_filter_compiled")
    fastest, has_numba = process.log_likelihood(x, y), jit.is_available()
    monkeypatch.setattr(jit, "is_available", lambda: False)
    by_bands = spy(monkeypatch, banded, "deviance")
    without_numba = process.log_likelihood(x, y)
    is_declined = (name, gaps) in DECLINED
    assert [answer is None for answer in by_bands] == [is_declined]
    assert bool(compiled) == (
        has_numba and (is_declined or (process._model.q > 0 and gaps != "none"))
    )
    monkeypatch.setattr(banded, "deviance", lambda *_: None)
    assert_allclose([fastest, without_numba], process.log_likelihood(x, y), rtol=1e-9)


@pytest.mark.parametrize("init", exact.INITS)
def test_systems_filtered_side_by_side_equal_each_alone(init):
    process, x, y = hard_process("not invertible", 600)
    system, u = system_on(process._model, process._rows(x, y), slice(0, 600))
    systems = [system._replace(sigma=system.sigma * factor) for factor in (1, 2, 3)]
    alone = [exact.log_likelihoods([one], u, init)[0] for one in systems]
    assert_allclose(exact.log_likelihoods(systems, u, init), alone, rtol=1e-9)


def test_the_filter_holds_where_the_moving_average_is_not_invertible():
    x = np.sin(np.arange(600) / 50)
    parameters = {"ar": [[-0.5]], "log_sigma": [0.0], "ma": [[0.8, 0.4]]}
    y = DrivenARMA(**parameters).simulate(x, random_state=0)
    expected = dense.log_density(y, *dense.joint_law(x, **parameters))
    assert_allclose(
        DrivenARMA(**parameters).log_likelihood(x, y, init="stationary"), expected, atol=1e-7
    )


@pytest.mark.parametrize("name", ["arma", "narrow band"])
def test_the_scalar_loop_equals_the_numpy_filter(name, monkeypatch):
    """Run as reference Python, so that it is tested without numba too."""
    process, x, y = hard_process(name, 200)
    y = dense.with_gaps(y, 0.3)
    system, u = system_on(process._model, process._rows(x, y), slice(0, 200))
    monkeypatch.setattr(jit, "compiled", lambda loop: loop)
    for init in exact.INITS:
        start = exact.initial_state(system.rows(slice(1)), u, init)
        assert_allclose(
            kalman._filter_compiled(system, u, *start)[:2],
            kalman.filter_series(system, u, *start)[:2],
            1e-7,
            1e-9,
        )


@pytest.mark.slow
def test_a_memory_map_is_fitted_without_a_copy(tmp_path):
    n = 3_000_000
    X, y = make_driven_ar(n, random_state=0)
    np.save(tmp_path / "data.npy", np.array([X[:, 0], y], dtype=np.float32))
    data = np.load(tmp_path / "data.npy", mmap_mode="r")
    model = DrivenARRegressor(2).fit(X[:50_000], y[:50_000])  # loads whatever is compiled
    tracemalloc.start()
    model.fit(data[0, :, None], data[1])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * n  # less than one column of float64
    assert_allclose(model.ar_coef_, [[-0.6, 0.3], [0.3, -0.2]], atol=0.005)
