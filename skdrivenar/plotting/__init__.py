"""Pictures of a fit, in the manner of scikit-learn's displays. They need the `plot` extra.

Each `from_…` method computes, draws on `ax` or on a new figure, and returns the display, whose
`ax_` and `figure_` hold what it drew. None calls `show`.
"""

from ._backtest import BacktestDisplay
from ._coefficients import CoefficientDisplay
from ._comodulogram import ComodulogramDisplay
from ._comparison import ComparisonDisplay
from ._components import ComponentsDisplay
from ._forecast import ForecastDisplay
from ._intervals import IntervalDisplay
from ._regimes import RegimeDisplay
from ._residuals import ResidualDisplay
from ._responses import ImpulseResponseDisplay
from ._search import SearchDisplay
from ._spectrum import SpectrumDisplay

__all__ = [
    "BacktestDisplay",
    "CoefficientDisplay",
    "ComodulogramDisplay",
    "ComparisonDisplay",
    "ComponentsDisplay",
    "ForecastDisplay",
    "ImpulseResponseDisplay",
    "IntervalDisplay",
    "RegimeDisplay",
    "ResidualDisplay",
    "SearchDisplay",
    "SpectrumDisplay",
]
