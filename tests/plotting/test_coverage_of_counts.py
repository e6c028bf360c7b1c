"""The backtest's picture shows the coverage that its intervals have, also for whole numbers."""

import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import TimeSeriesSplit

from skdrivenar import DrivenForecaster, backtest
from skdrivenar.plotting import BacktestDisplay


@pytest.mark.parametrize("coverage", [0.2, 0.8])
def test_the_drawn_coverage_of_counts_is_that_of_the_intervals(rng, coverage):
    model, cv = DrivenForecaster([], members="regression"), TimeSeriesSplit(2, test_size=50)
    result = backtest(model, None, rng.poisson(0.6, 300), cv=cv, refit=False, coverage=coverage)
    display = BacktestDisplay.from_backtest(result)
    drawn = display.coverages[0, abs(display.nominal - coverage).argmin()]
    assert_allclose(drawn, result.metrics().loc["model", "coverage"], atol=0.02)
