"""A search's score over p and M."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._core.types import Floats
from ._common import Display, legend_above, literal


@dataclass(repr=False, eq=False)
class SearchDisplay(Display):
    """The best score at each p and M, over whatever else was searched.

    For an `AutoDrivenAR` that validated its candidates, which share one p, each gets its own line.

    Attributes
    ----------
    p, M : list
        The values that were tried.
    scores : ndarray of shape (len(M), len(p))
        NaN where nothing was tried, or every fit failed.
    ax_, figure_
        The axes and their figure.

    Examples
    --------
    >>> from skdrivenar import AutoDrivenAR
    >>> from skdrivenar.datasets import make_driven_ar
    >>> from skdrivenar.plotting import SearchDisplay
    >>> search = AutoDrivenAR(max_p=3, criterion="bic").fit(*make_driven_ar(random_state=0))
    >>> SearchDisplay.from_search(search).scores.shape
    (3, 4)
    """

    p: list[Any]
    M: list[Any]
    scores: Floats
    chosen: tuple[int, int]
    score_name: str
    candidates: dict[str, float] | None = None  # each one's description and score
    winner: int = 0

    @classmethod
    def from_search(cls, search: Any, *, metric: str | None = None, ax: Any = None) -> Self:
        """Draw a fitted search.

        Parameters
        ----------
        search : GridSearchCV, RandomizedSearchCV or AutoDrivenAR
            Its p and M may belong to a step of a Pipeline.
        metric : str, optional
            Which scorer, if there were several; by default the one that it refitted by.
        ax : matplotlib axes, optional

        Returns
        -------
        SearchDisplay
        """
        check_is_fitted(search)
        candidates = None
        if hasattr(search, "results_"):
            results, is_cv = search.results_, search.criterion == "cv"
            points, scores = list(zip(results["p"], results["M"], strict=True)), results["score"]
            name = "held-out log-density" if is_cv else search.criterion.upper().replace("CC", "Cc")
            best_of, best = np.fmax if is_cv else np.fmin, results["chosen"].index(True)
            if is_cv:
                candidates = {_described(results, i): score for i, score in enumerate(scores)}
        else:
            points, scores, name = _cross_validated(search, metric)
            best_of, best = np.fmax, int(np.nanargmax(scores))
        p, M = (_in_order(values) for values in zip(*points, strict=True))
        table = np.full((len(M), len(p)), np.nan)
        cells = [(M.index(point[1]), p.index(point[0])) for point in points]
        best_of.at(table, tuple(np.transpose(cells)), scores)
        return cls(p, M, table, cells[best], name, candidates, best).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw again, on given axes or on a new figure."""
        (axis,) = self._axes(ax)
        ring = {"ms": 13, "mfc": "none", "mec": "k"}
        if self.candidates:
            values = list(self.candidates.values())
            axis.plot(values, range(len(values)), "o")
            axis.plot(values[self.winner], self.winner, "o", label="chosen", **ring)
            axis.axvline(values[0], color="0.6", lw=0.8, ls="--", label="without the driver")
            axis.set_yticks(range(len(values)), list(map(literal, self.candidates)))
            axis.locator_params(axis="x", nbins=4)
            p = self.p[0]
            lags = f"{len(p)} lags up to {p[-1]}" if isinstance(p, list) else f"p = {p}"
            axis.set(
                xlabel=f"{literal(self.score_name)} at {lags} (higher is better)",
                ylim=(len(values) - 0.5, -0.5),
            )
            legend_above(axis, 2)
            return self
        for M, scores in zip(self.M, self.scores, strict=True):
            axis.plot(scores, "o-", ms=4, label=f"M = {M}")
        axis.plot(self.chosen[1], self.scores[self.chosen], "o", label="chosen", **ring)
        axis.set_xticks(range(len(self.p)), map(str, self.p))
        axis.set(xlabel="p (the number of lags)", ylabel=literal(self.score_name))
        legend_above(axis, 4)
        return self


def _described(results: dict[str, list[Any]], row: int) -> str:
    parts = {"level": "M_mean", "lags": "M", "σ": "M_var"}
    driven = [f"{part} {results[key][row]}" for part, key in parts.items() if results[key][row]]
    if not driven:
        return "no driver"
    return f"orders: {', '.join(driven)}; ridge {results['alpha'][row]:g}"


def _cross_validated(search: Any, metric: str | None) -> tuple[list[tuple[Any, ...]], Floats, str]:
    results, defaults = search.cv_results_, search.estimator.get_params()
    metric = metric or (search.refit if search.multimetric_ else "score")
    if f"mean_test_{metric}" not in results:
        raise ValueError(f"The search has no scorer called {metric!r}. Pass one of its as metric=.")
    searched = {key for params in results["params"] for key in params}
    keys = [
        next((key for key in [*sorted(searched), *defaults] if key.split("__")[-1] == name), None)
        for name in ("p", "M")
    ]
    if None in keys:
        raise ValueError("The searched estimator has no parameters p and M to draw over.")
    points = [
        tuple(np.asarray((defaults | params)[key]).tolist() for key in keys)
        for params in results["params"]
    ]
    return points, results[f"mean_test_{metric}"], f"mean test {metric}"


def _in_order(values: tuple[Any, ...]) -> list[Any]:
    """The distinct values: orders ascending, then lists of lags as they came."""
    distinct = [value for i, value in enumerate(values) if value not in values[:i]]
    return sorted(distinct, key=lambda value: value if isinstance(value, int) else np.inf)
