"""How often an X without column names is read rightly, as a lag table or as a series.

    python benchmarks/layouts.py FOLDER [CSV ...]

FOLDER holds panel.py, whose `cases("driven")` yields real series with one driver each. Each CSV
file with at least four varied numeric columns gives real sets of three or five drivers.
"""

import sys
from collections import defaultdict

import numpy as np
import pandas as pd
from sklearn.preprocessing import scale

from skdrivenar import make_lagged
from skdrivenar._inputs.training import read_training

LENGTHS, LAGS = (100, 500, 2000), (1, 2, 5)
SERIES, TABLE = "series", "table of 1"


def reading(X, y):
    layout = read_training(X, y, None, "auto", 0).rows.layout
    return f"table of {layout.n_drivers}" if layout.is_table else SERIES


def from_pairs(cases, rng):
    for case in cases:
        for n in (n for n in LENGTHS if n == LENGTHS[0] or 2 * len(case.y) >= n):
            for max_lag in LAGS:
                table, y = make_lagged(case.X[:n], case.y[:n], max_lag)
                order = rng.permutation(len(y))
                yield "a scaled table", scale(table), y, TABLE
                yield "scaled and shuffled", scale(table)[order], y[order], TABLE
                table, y = make_lagged(case.X[: 5 * n], case.y[: 5 * n], max_lag)
                yield "every fifth row", table[::5], y[::5], TABLE
            y = case.y[:n]
            yield "three columns of noise", rng.normal(size=(len(y), 3)), y, SERIES


def from_files(paths, rng):
    for path in paths:
        frame = pd.read_csv(path, nrows=2500).select_dtypes("number").interpolate().dropna()
        values = frame.loc[:, frame.nunique() > 10].to_numpy(float)
        if values.shape[1] < 4 or len(values) < LENGTHS[0]:
            continue
        for n in LENGTHS:
            for width in (3, 5 if values.shape[1] > 5 else 3) * 3:
                signal, *drivers = rng.permutation(values.shape[1])[: width + 1]
                yield "real drivers", scale(values[:n, drivers]), values[:n, signal], SERIES


if __name__ == "__main__":
    sys.path.insert(0, sys.argv[1])
    import panel

    rng, is_right = np.random.default_rng(0), defaultdict(list)
    trials = [*from_pairs(panel.cases("driven"), rng), *from_files(sys.argv[2:], rng)]
    for kind, X, y, truth in trials:
        is_right[kind].append(reading(X, y) == truth)
    for kind, results in is_right.items():
        print(f"{kind:24}{np.mean(results):5.0%} of {len(results)}")
