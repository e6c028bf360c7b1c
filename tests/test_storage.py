import io
import pickle

import joblib
import numpy as np
import pytest
import stored_models
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.preprocessing import SplineTransformer

import skdrivenar
from skdrivenar import DrivenARMARegressor, DrivenARRegressor

FILES = sorted(stored_models.FOLDER.glob("*/*.pkl"))


@pytest.fixture(scope="module")
def models():
    data = stored_models.data()
    spline = DrivenARRegressor(1, basis=SplineTransformer(n_knots=3)).fit(*data)
    return {**stored_models.build(*data), "spline": spline}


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
    named = set()

    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            named.add((module, name))
            return super().find_class(module, name)

    for model in models.values():
        assert model.__getstate__()["format_version"] == 1
        Recorder(io.BytesIO(pickle.dumps(model))).load()
    classes = {("skdrivenar", name) for name in skdrivenar.__all__ if name[0].isupper()}
    assert {pair for pair in named if pair[0].startswith("skdrivenar")} == classes


@pytest.mark.parametrize("estimator", [DrivenARRegressor(5, 2), DrivenARMARegressor(1, 1, 0)])
def test_the_size_does_not_grow_with_the_data(estimator):
    assert len(pickle.dumps(estimator.fit(*stored_models.data(15_000)))) < 5000


@pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_what_a_release_stored_still_opens(path):
    with np.load(path.parent / "expected.npz") as expected:
        model = pickle.loads(path.read_bytes())
        found = stored_models.answers(path.stem, model, expected["X"], expected["y"])
        assert_allclose(found, expected[path.stem], rtol=1e-7, atol=1e-9)
    if hasattr(model, "get_params"):
        assert repr(model).startswith(type(model).__name__)
    if path.stem == "dated":
        assert str(model.forecast([[0.0]]).index[0]) == "2020-10-27 00:00:00+01:00"


def test_the_current_format_has_stored_models(models):
    version = models["process"].__getstate__()["format_version"]
    assert {p.stem for p in FILES if p.parent.name == f"format-{version}"} == {*models} - {"spline"}


def test_a_newer_format_is_refused(models):
    state = {**models["regressor"].__getstate__(), "format_version": 2}
    with pytest.raises(ValueError, match="format version 2.*Upgrade"):
        DrivenARRegressor().__setstate__(state)
