"""Forecasters that earlier releases stored give the answers that they gave then."""

import pickle
import sys

import numpy as np
import pytest
import stored_forecasters
import stored_results
from numpy.testing import assert_allclose

FOLDER = stored_forecasters.FOLDER
FORECASTERS = sorted(FOLDER.glob("*-forecasters.pkl"))
RESULTS = sorted(FOLDER.glob("*-results-and-wrappers.pkl"))

# The relative tolerance of each answer that has moved. Without trees, the cdf used to be
# interpolated in a table.
MOVED = {
    "format-3-forecasters": {"cdf": 1e-3},
    # A total now draws its paths in batches, and a member's quantiles under 0 are further out.
    # That moves one lower bound near 0 from 7.20 to 6.99.
    "format-2-forecasters": {
        "cdf": 1e-3,
        "total": 0.02,
        "mean": 1e-3,
        "std": 0.01,
        "components": 1e-5,
        "interval": 0.02,
        "after a step": 0.035,
        "history": 0.035,
    },
}


def check_forecasters(path, names=None):
    values, found = pickle.loads(path.read_bytes())
    for name in names or found:
        model, expected = found[name]
        answers = stored_forecasters.named_answers(name, model, values)
        ends = np.cumsum([len(answer) for answer in answers.values()])
        for kind, then in zip(answers, np.split(expected, ends[:-1]), strict=True):
            rtol = MOVED.get(path.stem, {}).get(kind, 1e-7)
            assert_allclose(answers[kind], then, rtol=rtol, atol=1e-9, err_msg=f"{name}: {kind}")
    return {name: model for name, (model, _) in found.items()}


def check_results(path, names=stored_results.OF_FORECASTERS):
    values, found = pickle.loads(path.read_bytes())
    things = {name: pickle.loads(found[name][0]) for name in names}
    for name, thing in things.items():
        answers = stored_results.answers(name, thing, values)
        expected = found[name][1]
        if name == "forecasts" and path.stem.startswith("format-3"):
            # The last answers are the bounds of the total, which now comes from joint paths.
            n_bounds = thing.sum().interval().size
            assert_allclose(answers[-n_bounds:], expected[-n_bounds:], rtol=0.02)
            answers, expected = answers[:-n_bounds], expected[:-n_bounds]
        assert_allclose(answers, expected, rtol=1e-7, atol=1e-9, err_msg=name)
    return things


@pytest.mark.slow
@pytest.mark.parametrize("path", FORECASTERS, ids=lambda path: path.stem)
def test_stored_forecasters_keep_their_answers(path):
    check_forecasters(path)


@pytest.mark.parametrize("path", RESULTS, ids=lambda path: path.stem)
def test_stored_pools_and_forecasts_keep_their_answers(path):
    check_results(path)


@pytest.mark.slow
def test_retuning_the_forecasters_constants_leaves_stored_answers_alone(monkeypatch):
    modules = [module for name, module in sys.modules.items() if "skdrivenar._forecasting" in name]
    for module in modules:
        for constant, value in vars(module).items():
            if constant.isupper() and type(value) in (int, float) and "BLOCK" not in constant:
                monkeypatch.setattr(module, constant, value * 2)
    check_forecasters(FOLDER / "format-2-forecasters.pkl")
    models = check_forecasters(FOLDER / "format-3-forecasters.pkl", ["long hours", "long days"])
    things = check_results(
        FOLDER / "format-3-results-and-wrappers.pkl", ["holidays", "counts", "pooled"]
    )
    with_trees = models["long hours"], things["counts"], things["pooled"].estimators_[0]
    assert all(model._fitted.ensemble.others for model in with_trees)
