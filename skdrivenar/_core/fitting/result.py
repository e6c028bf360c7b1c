"""What every solver and every fit returns."""

from typing import NamedTuple

import numpy as np

from ..model.model import Model


class Fit(NamedTuple):
    model: Model
    log_likelihood: float
    n_iter: int = 1
    converged: bool = True
    notes: tuple[str, ...] = ()  # what the user should be warned of
    n_rows: float = np.nan  # the last two are set by `counted`
    n_parameters: float = np.nan

    def noting(self, *notes: str) -> "Fit":
        return self._replace(notes=(*notes, *self.notes)) if notes else self

    def counted(self, n_rows: float, n_shrunk: float = 0.0) -> "Fit":
        """With its rows and its parameters, of which a ridge decides `n_shrunk`."""
        size, family = self.model.in_solved.stop, self.model.design.basis.family
        fit = self._replace(n_rows=n_rows, n_parameters=size - n_shrunk + family.n_parameters)
        if n_rows >= size:
            return fit
        return fit.noting(
            f"There are fewer complete rows ({n_rows:g}) than coefficients ({size}), so the fit "
            "is not determined. Use more data, or lower p or M."
        )

    def criterion(self, name: str) -> float:
        return information_criterion(name, self.log_likelihood, self.n_parameters, self.n_rows)


def information_criterion(name: str, log_likelihood: float, k: float, n: float) -> float:
    small_sample = 2 * k * (k + 1) / (n - k - 1) if n > k + 1 else np.inf
    cost = {"aic": 2 * k, "aicc": 2 * k + small_sample, "bic": k * np.log(n)}[name]
    return float(cost - 2 * log_likelihood)
