"""The report on a model's intervals: what widens them, and how well they cover."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._base.reports.formats import Report
from .._core.types import Floats, Mask, Numbers
from .._inputs import frames
from .assessment import REPORTED_COVERAGE, Assessment
from .columns import RawTable
from .errors.features import readable_columns

_NOMINAL = np.array([*np.arange(5, 100, 5), 99]) / 100
_PRINTED_NOMINAL = (0.5, 0.8, 0.9, 0.95, 0.99)
_PRINTED_COLUMNS = 10
_LEAST_GROUP = 10  # rows; the mean width of fewer is mostly chance
_MOST_LABELS = 20  # of a column, the commonest first


@dataclass(frozen=True, repr=False, eq=False)
class IntervalSummary(Report):
    """What widens a `LogVarianceModel`'s intervals, and how well they cover. Print it.

    Each column splits the rows into groups: its labels, or its lowest, middle and highest values,
    and the rows that lack it. The groups with the narrowest and the widest 90% intervals are
    reported. They describe the rows, so a column that only moves with a cause is listed too.

    Attributes
    ----------
    names : list of str
        The columns and "prediction", from the greatest ratio of widths to the least.
    groups : list of (str, str)
        For each name, the group with the narrowest intervals and that with the widest.
    widths, group_coverages : ndarray of shape (n_names, 2)
        In those groups, the mean width of the 90% interval and the share of rows inside it.
    nominal, coverages : ndarray of shape (n_points,)
        The probabilities of central intervals, and the share of all rows inside them.
    n_rows : int
        The rows that were counted.
    is_out_of_fold : bool
        Whether they are the training rows, each as it was predicted without its fold.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.linear_model import Ridge
    >>> from skdrivenar import LogVarianceModel
    >>> rng = np.random.default_rng(0)
    >>> X = rng.uniform(-1, 1, (500, 2))
    >>> y = X[:, 0] + np.exp(X[:, 1]) * rng.normal(size=500)
    >>> LogVarianceModel(mean=Ridge()).fit(X, y).summary(X, y).names[0]
    'x1'
    """

    target: str
    names: list[str]
    groups: list[tuple[str, str]]
    widths: Floats
    group_coverages: Floats
    nominal: Floats
    coverages: Floats
    n_rows: int
    is_out_of_fold: bool

    def to_frame(self) -> Any:
        """Return a pandas frame with a row for each name, and the columns that are printed."""
        return frames.pandas_frame(self._columns(), self.names)

    def _columns(self) -> dict[str, Any]:
        columns: dict[str, Any] = {}
        for j, end in enumerate(("narrow", "wide")):
            columns[f"{end}_where"] = [pair[j] for pair in self.groups]
            columns[f"{end}_width"] = self.widths[:, j]
            columns[f"{end}_coverage"] = self.group_coverages[:, j]
        return columns

    def _parts(self) -> tuple[str, list[list[str]], list[str]]:
        header = ["", "narrowest where", "width", "inside", "widest where", "width", "inside"]
        formats = ("", ".3g", ".0%") * 2
        rows = zip(self.names, *self._columns().values(), strict=True)
        cells = [[name, *map(format, values, formats)] for name, *values in rows]
        shares = [
            f"{share:.1%} at {nominal:.0%}"
            for nominal, share in zip(self.nominal, self.coverages, strict=True)
            if nominal in _PRINTED_NOMINAL
        ]
        which = "training rows, out of fold" if self.is_out_of_fold else "given rows"
        lines = [f"Coverage of {self.n_rows:,} {which}: {', '.join(shares)}."]
        if len(cells) > _PRINTED_COLUMNS:
            lines.append(f"to_frame() has {len(cells) - _PRINTED_COLUMNS} more columns.")
        title = f"{REPORTED_COVERAGE:.0%} intervals of {self.target}"
        return title, [header, *cells[:_PRINTED_COLUMNS]], lines


class _Group(NamedTuple):
    width: float
    coverage: float
    label: str


def summarise_intervals(
    assessment: Assessment, table: RawTable, target: str, *, is_out_of_fold: bool
) -> IntervalSummary:
    table = table.take(assessment.rows)
    columns = [(column.name(table.labels), values) for column, values in readable_columns(table)]
    is_inside = assessment.is_inside(REPORTED_COVERAGE)
    contrasts = []
    for name, values in [("prediction", assessment.prediction), *columns]:
        groups = [
            _Group(assessment.width[rows].mean(), is_inside[rows].mean(), label)
            for label, rows in _groups(values).items()
            if np.count_nonzero(rows) >= _LEAST_GROUP
        ]
        if len(groups) > 1 and max(groups).width > 0:
            contrasts.append((name, min(groups), max(groups)))
    contrasts.sort(key=lambda contrast: contrast[1].width / contrast[2].width)
    pairs = [(narrow, wide) for _, narrow, wide in contrasts]
    return IntervalSummary(
        target=target,
        names=[name for name, _, _ in contrasts],
        groups=[(narrow.label, wide.label) for narrow, wide in pairs],
        widths=np.reshape([group.width for pair in pairs for group in pair], (-1, 2)),
        group_coverages=np.reshape([group.coverage for pair in pairs for group in pair], (-1, 2)),
        nominal=_NOMINAL.copy(),
        coverages=np.array([assessment.is_inside(level).mean() for level in _NOMINAL]),
        n_rows=len(assessment.rows),
        is_out_of_fold=is_out_of_fold,
    )


def _groups(values: Numbers) -> dict[str, Mask]:
    """Return the rows of each label, or of the lowest fifth, the highest, and those between."""
    if values.dtype == object:
        labels, counts = np.unique(values, return_counts=True)
        commonest = labels[np.argsort(-counts, kind="stable")[:_MOST_LABELS]]
        return {label or "missing": values == label for label in commonest}
    is_missing = np.isnan(values)
    if is_missing.all():
        return {}
    low, high = np.quantile(values[~is_missing], [0.2, 0.8], method="nearest")
    if low == high:
        groups = {"low": values < low, "middle": values == low, "high": values > high}
    else:
        is_between = (low < values) & (values < high)
        groups = {"low": values <= low, "middle": is_between, "high": values >= high}
    return groups | {"missing": is_missing}
