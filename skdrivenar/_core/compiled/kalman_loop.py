"""The square-root Kalman filter of `statespace/kalman.py` in scalars. Read that file first.

It is one function because a call between compiled functions would need numba at import.
"""

import numpy as np

from ..types import Floats, Ints

NARROW_EVERY = 8  # rows; more often costs rotations, and less often costs wider roots
_NEGLIGIBLE = 1e-100  # times σ; such entries go before they turn denormal, which is slow


def filter_rows(
    lags: Ints,
    phi: Floats,
    ma: Floats,
    level: Floats,
    sigma: Floats,
    u: Floats,
    diffuse: float,
    n_diffuse: int,
    mean: Floats,
    root: Floats,
    width: int,
    means: Floats,
    variances: Floats,
) -> int:
    """Filter one stretch in place, and return the number of columns of `root` then in use.

    The state is `mean` and the first `width` columns of `root`, which needs two to spare.
    Each row's prediction goes to `means` and `variances`. The first `n_diffuse` rows have the
    paper's λ, `diffuse`, added to their variance.
    """
    size = len(mean)
    q = len(ma)
    p = size - q
    loadings = np.zeros(root.shape[1])  # of the prediction on the root's white noises
    for t in range(len(u)):
        sigma_t = sigma[t]

        # Predict u[t], and shift the state by one row. Place p, that of ε[t], starts at 0.
        predicted = level[t]
        for i in range(len(lags)):
            predicted += phi[i, t] * mean[lags[i] - 1]
        for j in range(q):
            predicted += ma[j, t] * mean[p + j]
        for i in range(size - 1, 0, -1):
            mean[i] = 0.0 if i == p else mean[i - 1]

        # The same for each column of the root. The variance is the paper's Γ[t].
        variance = sigma_t * sigma_t
        for c in range(width):
            loading = 0.0
            for i in range(len(lags)):
                loading += phi[i, t] * root[lags[i] - 1, c]
            for j in range(q):
                loading += ma[j, t] * root[p + j, c]
            loadings[c] = loading
            variance += loading * loading
            for i in range(size - 1, 0, -1):
                root[i, c] = 0.0 if i == p else root[i - 1, c]
        if diffuse > 0 and t < n_diffuse:
            root[:, width] = 0.0
            loadings[width] = np.sqrt(diffuse)
            variance += diffuse
            width += 1
        means[t] = predicted
        variances[t] = variance

        if np.isnan(u[t]):
            # The prediction enters the state, and ε[t] becomes a new column of the root.
            mean[0] = predicted
            for c in range(width):
                root[0, c] = loadings[c]
            for i in range(size):
                root[i, width] = sigma_t if i == 0 or i == p else 0.0
            width += 1
        else:
            # Condition on u[t]. The paper's gain K[t] is covariance / variance.
            std = np.sqrt(variance)
            scaled_error = (u[t] - predicted) / variance
            reflection_scale = 1 / (std * (std + sigma_t))
            mean[0] = u[t]
            for i in range(1, size):
                on_new_noise = sigma_t if i == p else 0.0
                covariance = on_new_noise * sigma_t
                for c in range(width):
                    covariance += root[i, c] * loadings[c]
                mean[i] += covariance * scaled_error
                reflection = (covariance + on_new_noise * std) * reflection_scale
                for c in range(width):
                    root[i, c] -= reflection * loadings[c]
            for c in range(width):
                root[0, c] = 0.0

        # Givens rotations gather the root into as few columns as its rank.
        if width > size or (t + 1) % NARROW_EVERY == 0:
            negligible = _NEGLIGIBLE * sigma_t
            rank = 0
            for i in range(size):
                for c in range(rank + 1, width):
                    if abs(root[i, c]) > negligible:
                        length = np.hypot(root[i, rank], root[i, c])
                        cosine = root[i, rank] / length
                        sine = root[i, c] / length
                        for k in range(i, size):
                            kept = root[k, rank]
                            emptied = root[k, c]
                            root[k, rank] = cosine * kept + sine * emptied
                            root[k, c] = cosine * emptied - sine * kept
                    root[i, c] = 0.0
                if rank < width and abs(root[i, rank]) > negligible:
                    rank += 1
                else:
                    root[i, rank] = 0.0
            width = rank
    return width
