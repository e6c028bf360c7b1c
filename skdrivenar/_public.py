"""The public names."""

from ._estimators.arma import DrivenARMARegressor as DrivenARMARegressor
from ._estimators.auto import AutoDrivenAR as AutoDrivenAR
from ._estimators.features import DrivenARFeatures as DrivenARFeatures
from ._estimators.forecaster import DrivenForecaster as DrivenForecaster
from ._estimators.forecasts import Forecasts as Forecasts
from ._estimators.many import ManySeries as ManySeries
from ._estimators.process import DrivenARMA as DrivenARMA
from ._estimators.process import StateSpace as StateSpace
from ._estimators.regressor import DrivenARRegressor as DrivenARRegressor
from ._estimators.self_exciting import SelfExcitingAR as SelfExcitingAR
from ._estimators.trials import TrialCoefficients as TrialCoefficients
from ._estimators.variance import LogVarianceModel as LogVarianceModel
from ._evaluation.backtest import backtest as backtest
from ._evaluation.linearity import linearity_test as linearity_test
from ._evaluation.results import Backtest as Backtest
from ._evaluation.scorer import log_density_scorer as log_density_scorer
from ._evaluation.scorer import one_step_scorer as one_step_scorer
from ._prediction.forecast import Forecast as Forecast
from ._prediction.one_step import Moments as Moments
from ._reports.forecaster_summary import ForecasterSummary as ForecasterSummary
from ._reports.regime_table import RegimeTable as RegimeTable
from ._reports.summary import HypothesisTest as HypothesisTest
from ._reports.summary import Summary as Summary
from ._series.tables import make_lagged as make_lagged
