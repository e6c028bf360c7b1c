"""What widens a LogVarianceModel's intervals, and how well they cover."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .._base.wrappers import innermost
from .._core.types import Data
from .._inputs import parameters
from .._variance.assessment import REPORTED_COVERAGE
from .._variance.estimator import LogVarianceModel
from .._variance.summary import IntervalSummary
from ._common import Display, legend_above, literal

_LABEL_ROOM = 0.25  # of the greatest width, is left beyond it for a group's label


@dataclass(repr=False, eq=False)
class IntervalDisplay(Display):
    """The columns that most widen the intervals, and real against nominal coverage.

    Attributes
    ----------
    summary : IntervalSummary
        The numbers that are drawn.
    n_columns : int
        The most columns that are shown.
    ax_, figure_
        The two axes, and their figure.

    Examples
    --------
    >>> from sklearn.linear_model import Ridge
    >>> from skdrivenar import LogVarianceModel, make_lagged
    >>> from skdrivenar.datasets import load_seattle
    >>> from skdrivenar.plotting import IntervalDisplay
    >>> X, y = make_lagged(*load_seattle(return_X_y=True, as_frame=True), 1)
    >>> model = LogVarianceModel(mean=Ridge()).fit(X, y)
    >>> IntervalDisplay.from_estimator(model, X, y).summary.is_out_of_fold
    True
    """

    summary: IntervalSummary
    n_columns: int

    @classmethod
    def from_estimator(
        cls, estimator: Any, X: Data, y: Data, *, n_columns: int = 8, ax: Any = None
    ) -> Self:
        """Draw a model's intervals on these rows.

        Parameters
        ----------
        estimator : fitted LogVarianceModel
            Or a Pipeline or a search that ends in one.
        X, y : array-like
            Rows that it has not seen. With a mean and `M="auto"` they may also be the training
            rows, which are then judged out of fold.
        n_columns : int, default=8
            The most columns to show.
        ax : two matplotlib axes, optional

        Returns
        -------
        IntervalDisplay
        """
        n_columns = parameters.integer("n_columns", n_columns, 1)
        model, (inner,) = innermost(estimator, X)
        if not isinstance(model, LogVarianceModel):
            raise TypeError(f"Expected a LogVarianceModel, got {type(model).__name__}.")
        return cls(model._interval_summary(inner, y), n_columns).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw again, on two given axes or on a new figure."""
        left, right = self._axes(ax, 1, 2)
        self._draw_widths(left)
        summary = self.summary
        label = "out of fold" if summary.is_out_of_fold else "given rows"
        right.plot([0, 1], [0, 1], ":", color="0.3", lw=1, label="calibrated")
        right.plot(summary.nominal, summary.coverages, "o-", ms=3, label=label)
        right.set(xlabel="nominal coverage", ylabel="real coverage")
        right.legend(loc="lower right")
        return self

    def _draw_widths(self, axis: Any) -> None:
        summary = self.summary
        widths = summary.widths[: self.n_columns]
        places = np.arange(len(widths))
        for end, (label, color) in enumerate({"narrowest": "C0", "widest": "C1"}.items()):
            heights = places + 0.4 * (end - 0.5)
            bars = axis.barh(heights, widths[:, end], 0.4, color=color, label=f"{label} group")
            groups = [literal(pair[end]) for pair in summary.groups[: self.n_columns]]
            axis.bar_label(bars, groups, padding=3, fontsize="small")
        axis.set_yticks(places, [literal(name) for name in summary.names[: self.n_columns]])
        axis.yaxis.set_inverted(True)
        axis.margins(x=_LABEL_ROOM)
        axis.set_xlabel(
            f"width of the {REPORTED_COVERAGE:.0%} interval of {literal(summary.target)}"
        )
        legend_above(axis, 2)
