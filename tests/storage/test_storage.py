import pickle
import pickletools
import re
import subprocess
import sys

import joblib
import numpy as np
import pytest
import stored_models
import stored_results
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import Ridge
from sklearn.preprocessing import SplineTransformer

import skdrivenar
from skdrivenar import DrivenARMARegressor, DrivenARRegressor
from skdrivenar.datasets import make_driven_ar

FILES = sorted(stored_models.FOLDER.glob("*/*.pkl"))
RESULTS = sorted(stored_models.FOLDER.glob("*-results-and-wrappers.pkl"))


@pytest.fixture(scope="module")
def models():
    data = stored_models.data()
    spline = DrivenARRegressor(1, basis=SplineTransformer(n_knots=3)).fit(*data)
    return {**stored_models.build(*data), "spline": spline}


@pytest.mark.slow
def test_round_trips_are_exact(models, tmp_path):
    data = stored_models.data()
    for name, model in models.items():
        joblib.dump(model, tmp_path / name)
        expected = stored_models.answers(name, model, *data)
        for copy in (
            pickle.loads(pickle.dumps(model)),
            joblib.load(tmp_path / name, mmap_mode="r"),
        ):
            assert_array_equal(stored_models.answers(name, copy, *data), expected)


def test_a_pickle_names_only_public_classes(models):
    X, y = stored_models.data()
    results = stored_models.results(X, y) | {
        "explanation": models["forecaster"].summary(X, y),
        "intervals": skdrivenar.LogVarianceModel(mean=Ridge()).fit(X, y).summary(X, y),
        "forecasts": models["many"].forecast(horizon=2),
        "backtest": skdrivenar.backtest(DrivenARRegressor(1), X, y, cv=2),
    }
    named = {
        argument
        for thing in [*models.values(), *results.values()]
        for _, argument, _ in pickletools.genops(pickle.dumps(thing))
        if re.match(r"skdrivenar\b(?! )", str(argument))
    }
    public = {f"skdrivenar:{name}" for name in skdrivenar.__all__ if name[0].isupper()}
    assert named == {*public, "skdrivenar.coupling:Comodulogram"}


@pytest.mark.slow
def test_results_that_format_1_stored_under_private_names_open_in_a_fresh_process():
    path = stored_models.FOLDER / "format-1-results.pkl"
    assert b"skdrivenar._process.one_step" in path.read_bytes()
    code = "import pickle, sys; pickle.dump(pickle.load(sys.stdin.buffer), sys.stdout.buffer)"
    opened = subprocess.check_output([sys.executable, "-c", code], input=path.read_bytes())
    old, new = pickle.loads(opened), stored_models.results(*make_driven_ar(300, random_state=0))
    assert [type(result) for result in old.values()] == [type(result) for result in new.values()]
    assert_allclose(old.pop("summary").to_frame(), new["summary"].to_frame(), atol=1e-3)
    for name, result in old.items():
        for found, expected in zip(result, new[name], strict=True):
            assert_allclose(found, expected, atol=1e-4)


def test_a_keyword_added_later_gets_its_default(models):
    state = models["regressor"].__getstate__()
    del state["widen"], state["max_df"]
    model = DrivenARRegressor.__new__(DrivenARRegressor)
    model.__setstate__(state)
    assert (vars(model)["widen"], vars(model)["max_df"], model.alpha) == (False, 200.0, 5.0)


class Subclass(DrivenARRegressor):
    pass


def test_a_users_subclass_is_stored_as_itself():
    assert type(pickle.loads(pickle.dumps(Subclass(2).fit(*stored_models.data())))) is Subclass


@pytest.mark.parametrize("estimator", [DrivenARRegressor(5, 2), DrivenARMARegressor(1, 1, 0)])
def test_only_the_kept_signal_grows_with_the_data(estimator):
    last_rows = 8 * 2 * 2048  # of the driver and y
    size = len(pickle.dumps(estimator.fit(*stored_models.data(15_000))))
    assert size < 5000 + last_rows + 8 * 15_000


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")  # a booster
@pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_what_a_release_stored_still_opens(path):
    with np.load(path.parent / "expected.npz") as expected:
        model = pickle.loads(path.read_bytes())
        found = stored_models.answers(path.stem, model, expected["X"], expected["y"])
        # Its transform fits each trial anew, and format 1's solver stopped at another point.
        is_refitted = (path.parent.name, path.stem) == ("format-1", "trials")
        assert_allclose(found, expected[path.stem], rtol=1e-7, atol=1e-6 if is_refitted else 1e-9)
    if hasattr(model, "get_params"):
        assert repr(model).startswith(type(model).__name__)
    if path.stem == "dated":
        assert str(model.forecast([[0.0]]).index[0]) == "2020-10-27 00:00:00+01:00"


def test_the_current_format_has_stored_models(models):
    version = models["process"].__getstate__()["format_version"]
    assert {p.stem for p in FILES if p.parent.name == f"format-{version}"} == {*models} - {"spline"}


def test_a_newer_format_is_refused(models):
    state = {**models["regressor"].__getstate__(), "format_version": 99}
    with pytest.raises(ValueError, match="format version 99.*Upgrade"):
        DrivenARRegressor().__setstate__(state)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize("path", RESULTS, ids=lambda path: path.stem)
def test_stored_results_and_wrappers_keep_their_answers(path):
    values, found = pickle.loads(path.read_bytes())
    for name in sorted(found.keys() - stored_results.OF_FORECASTERS):
        stored, expected = found[name]
        answers = stored_results.answers(name, pickle.loads(stored), values)
        assert_allclose(answers, expected, rtol=1e-7, atol=1e-9, err_msg=name)
