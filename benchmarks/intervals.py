"""LogVarianceModel's 90% intervals on real tables, against one width and against its peers.

    python benchmarks/intervals.py FOLDER [SCORES.csv]

FOLDER holds tables.py, which yields the tables, the three regressors and the score, and peers.csv,
which has the peers' scores on the same splits. Each series is also predicted 24 rows at a time,
with an `update` after each. The scores of every fit go to SCORES.csv, if it is named.
"""

import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

from skdrivenar import LogVarianceModel

METHOD, UPDATE_ROWS = "LogVarianceModel", 24


def updated_intervals(model, X, y, coverage):
    parts = []
    for start in range(0, len(y), UPDATE_ROWS):
        rows = slice(start, start + UPDATE_ROWS)
        parts.append(model.predict_interval(X.iloc[rows], coverage=coverage))
        model.update(X.iloc[rows], y.iloc[rows])
    return np.concatenate(parts)


def measure(tables, table, mean, train, test):
    started = time.process_time()
    model = LogVarianceModel(mean=mean).fit(table.X.iloc[train], table.y.iloc[train])
    X, y = table.X.iloc[test], table.y.iloc[test]
    intervals = model.predict_interval(X, coverage=tables.COVERAGE)
    found = {"seconds": time.process_time() - started, **tables.score(y.to_numpy(), intervals)}
    for coverage in (0.5, 0.99):
        lower, upper = model.predict_interval(X, coverage=coverage).T
        found[f"cover {coverage:.0%}"] = y.between(lower, upper).mean()
    if table.name.startswith("time_"):
        updated = tables.score(y.to_numpy(), updated_intervals(model, X, y, tables.COVERAGE))
        found |= {f"updated {name}": value for name, value in updated.items()}
    return found


def main(folder, output=None):
    sys.path.insert(0, folder)
    import tables

    own = pd.DataFrame(
        {"table": table.name, "mean": name, "method": METHOD} | measure(tables, table, mean, *split)
        for table in tables.tables()
        for name, mean in tables.means().items()
        for split in table.splits
    )
    if output:
        own.to_csv(output, index=False)
    scores = pd.concat([pd.read_csv(Path(folder) / "peers.csv"), own])
    seconds = scores.groupby("method").seconds.sum()
    print(tables.overall(scores).assign(seconds=seconds).round(3).to_string(), end="\n\n")
    names = sorted(set(own.table))
    for half, chosen in (("odd", names[::2]), ("even", names[1::2])):
        found = tables.overall(scores[scores.table.isin(chosen)]).loc[[METHOD]]
        print(f"The {half} tables, in the order of their names\n{found.round(3)}", end="\n\n")
    print(own[["cover 50%", "cover 99%"]].groupby(own.table).mean().mean().round(3), end="\n\n")
    series = own.dropna().assign(ratio=lambda rows: rows["updated score"] / rows.score)
    columns = ["cover", "updated cover", "ratio"]
    print(series.pivot(index="table", columns="mean", values=columns).round(3).to_string())


if __name__ == "__main__":
    main(*sys.argv[1:])
