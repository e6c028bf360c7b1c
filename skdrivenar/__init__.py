"""scikit-learn estimators for autoregressions driven by an outside signal."""

from . import coupling as coupling
from . import datasets as datasets
from . import plotting as plotting
from ._autoregression.arma import DrivenARMARegressor
from ._autoregression.auto import AutoDrivenAR
from ._autoregression.boosted import BoostedAR
from ._autoregression.features import DrivenARFeatures
from ._autoregression.linearity import linearity_test
from ._autoregression.process import DrivenARMA, StateSpace
from ._autoregression.regressor import DrivenARRegressor
from ._autoregression.self_exciting import SelfExcitingAR
from ._autoregression.trials import TrialCoefficients
from ._base.forecast import Forecast
from ._base.reports.regime_table import RegimeTable
from ._base.reports.summary import HypothesisTest, Summary
from ._base.scorers import log_density_scorer, one_step_scorer
from ._core.prediction.one_step import Moments
from ._forecasting.backtesting.backtest import backtest
from ._forecasting.backtesting.results import Backtest
from ._forecasting.forecaster import DrivenForecaster
from ._forecasting.many.estimator import ManySeries
from ._forecasting.many.forecasts import Forecasts
from ._forecasting.summary import ForecasterSummary
from ._inputs.tables import make_lagged
from ._storage.aliases import register_format_1_names as _register_format_1_names
from ._variance.estimator import LogVarianceModel
from ._variance.summary import IntervalSummary

__version__ = "0.4.0"
__all__ = [
    "AutoDrivenAR",
    "Backtest",
    "BoostedAR",
    "DrivenARFeatures",
    "DrivenARMA",
    "DrivenARMARegressor",
    "DrivenARRegressor",
    "DrivenForecaster",
    "Forecast",
    "ForecasterSummary",
    "Forecasts",
    "HypothesisTest",
    "IntervalSummary",
    "LogVarianceModel",
    "ManySeries",
    "Moments",
    "RegimeTable",
    "SelfExcitingAR",
    "StateSpace",
    "Summary",
    "TrialCoefficients",
    "backtest",
    "linearity_test",
    "log_density_scorer",
    "make_lagged",
    "one_step_scorer",
]

_register_format_1_names(
    Moments=Moments, StateSpace=StateSpace, Summary=Summary, Test=HypothesisTest
)
