"""IntervalDisplay."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skdrivenar import LogVarianceModel
from skdrivenar.plotting import IntervalDisplay


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_it_draws_the_widths_and_coverage_of_the_given_rows(rng):
    X = pd.DataFrame({"$x^$": rng.normal(size=600), "plan": rng.choice(["$5_$", "free"], 600)})
    y = np.where(X.plan == "free", 1, 4) * rng.normal(size=600)
    model = LogVarianceModel(mean=DummyRegressor()).fit(X[:300], y[:300])
    X, y, axes = X[300:], y[300:], plt.subplots(1, 2)[1]
    display = IntervalDisplay.from_estimator(model, X, y, ax=axes)
    display.figure_.canvas.draw()  # the names would fail as formulas

    lower, upper = model.predict_interval(X, coverage=0.9).T
    drawn = [bars[0].get_width() for bars in axes[0].containers]
    assert axes[0].get_yticklabels()[0].get_text() == "plan"
    assert_allclose(drawn, [(upper - lower)[X.plan == plan].mean() for plan in ("free", "$5_$")])
    coverage = np.interp(0.9, *axes[1].lines[1].get_data())
    assert_allclose(coverage, np.mean((lower <= y) & (y <= upper)))


@pytest.mark.parametrize(("M", "n_rows", "n_bars"), [(1, 200, 2), ("auto", 12, 0)])
def test_pipelines_the_papers_model_and_few_rows(rng, M, n_rows, n_bars):
    X, y = rng.normal(size=(n_rows, 3)), rng.normal(size=n_rows)
    pipeline = make_pipeline(StandardScaler(), LogVarianceModel(M, mean=Ridge())).fit(X, y)
    display = IntervalDisplay.from_estimator(pipeline, X, y, n_columns=2)
    assert len(display.ax_[0].containers[0]) == n_bars


def test_other_estimators_are_refused():
    with pytest.raises(TypeError, match="Expected a LogVarianceModel"):
        IntervalDisplay.from_estimator(Ridge(), [[0]], [0])
