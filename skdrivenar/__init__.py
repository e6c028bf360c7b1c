"""scikit-learn estimators for autoregressions driven by an outside signal."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

if _TYPE_CHECKING:
    from ._estimators.arma import DrivenARMARegressor
    from ._estimators.auto import AutoDrivenAR
    from ._estimators.features import DrivenARFeatures
    from ._estimators.regressor import DrivenARRegressor
    from ._estimators.tables import make_lagged
    from ._estimators.trials import TrialCoefficients
    from ._estimators.variance import LogVarianceModel
    from ._evaluation.backtest import backtest
    from ._evaluation.linearity import linearity_test
    from ._evaluation.scorer import log_density_scorer
    from ._process.driven_arma import DrivenARMA
    from ._process.forecast import Forecast

__version__ = "0.1.0"

# Names load on first use, because importing scikit-learn imports pandas where it is installed.
_HOMES = {
    "AutoDrivenAR": "_estimators.auto",
    "DrivenARFeatures": "_estimators.features",
    "DrivenARMA": "_process.driven_arma",
    "DrivenARMARegressor": "_estimators.arma",
    "DrivenARRegressor": "_estimators.regressor",
    "Forecast": "_process.forecast",
    "LogVarianceModel": "_estimators.variance",
    "TrialCoefficients": "_estimators.trials",
    "backtest": "_evaluation.backtest",
    "linearity_test": "_evaluation.linearity",
    "log_density_scorer": "_evaluation.scorer",
    "make_lagged": "_estimators.tables",
}

__all__ = [
    "AutoDrivenAR",
    "DrivenARFeatures",
    "DrivenARMA",
    "DrivenARMARegressor",
    "DrivenARRegressor",
    "Forecast",
    "LogVarianceModel",
    "TrialCoefficients",
    "backtest",
    "linearity_test",
    "log_density_scorer",
    "make_lagged",
]


def __getattr__(name: str) -> object:
    if name in ("datasets", "plotting"):
        return _import_module(f"{__name__}.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(_import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__", "datasets", "plotting"]
