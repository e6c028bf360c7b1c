"""The result of a fit, and its information criteria."""

from typing import NamedTuple

import numpy as np

from ..model.model import Model


class Fit(NamedTuple):
    """A fitted model, with its log-likelihood and the solver's report."""

    model: Model
    log_likelihood: float
    n_iter: int = 1
    converged: bool = True
    notes: tuple[str, ...] = ()  # what the user should be warned of
    n_rows: float = np.nan  # set by `counted`
    n_parameters: float = np.nan  # set by `counted`

    def noting(self, *notes: str) -> "Fit":
        """Return the fit with these notes before its own."""
        if not notes:
            return self
        return self._replace(notes=(*notes, *self.notes))

    def counted(self, n_rows: float, n_shrunk: float = 0.0) -> "Fit":
        """Return the fit with its counts of rows and parameters, less what a ridge decides."""
        n_solved = self.model.in_solved.stop
        n_searched = self.model.design.basis.family.n_parameters
        fit = self._replace(n_rows=n_rows, n_parameters=n_solved - n_shrunk + n_searched)
        if n_rows >= n_solved:
            return fit
        return fit.noting(
            f"There are fewer complete rows ({n_rows:g}) than coefficients ({n_solved}), so the "
            "fit is not determined. Use more data, or lower p or M."
        )

    def criterion(self, name: str) -> float:
        """Return its "aic", "aicc" or "bic"."""
        return information_criterion(name, self.log_likelihood, self.n_parameters, self.n_rows)


def information_criterion(name: str, log_likelihood: float, k: float, n: float) -> float:
    """Return the "aic", "aicc" or "bic" of k parameters on n rows. Lower is better."""
    small_sample_cost = 2 * k * (k + 1) / (n - k - 1) if n > k + 1 else np.inf
    costs = {"aic": 2 * k, "aicc": 2 * k + small_sample_cost, "bic": k * np.log(n)}
    return float(costs[name] - 2 * log_likelihood)
