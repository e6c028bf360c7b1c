"""Extremely randomised trees whose leaves keep quantiles, as plain arrays.

scikit-learn grows them. They are stored as a dict of arrays, which opens under any version of it,
and which a pickle holds once however many series share it.
"""

from typing import Any, TypeAlias

import numpy as np
from sklearn.tree import ExtraTreeRegressor

from ..._data.rows import spans
from ..._types import Floats, Ints, Mask, Numbers

Trees: TypeAlias = dict[str, Any]

N_TREES, N_CHECKED = 32, 10  # the first few are grown without the held-out rows
SHARE, MAX_FEATURES = 0.5, 0.4
_LEAF_VALUES = 8
_AT_ONCE = 4096  # rows


def grow(
    table: Numbers, z: Floats, is_held: Mask, leaf: int, levels: Floats
) -> tuple[Trees, Floats]:
    """The trees of all rows, and the held-out rows' quantiles from trees that have not seen them."""
    rng, order = np.random.default_rng(0), np.argsort(z, kind="stable")
    table, z, is_held = np.ascontiguousarray(table[order], np.float32), z[order], is_held[order]
    columns, parts, checked = np.asfortranarray(table), [], []
    for number in range(N_TREES):
        is_checked = number < N_CHECKED
        weights = (rng.random(len(z)) < SHARE) & ~(is_held & is_checked)
        tree = ExtraTreeRegressor(
            max_features=MAX_FEATURES, min_samples_leaf=leaf, random_state=number
        )
        nodes = tree.fit(columns, z[:, None], weights * 1.0, check_input=False).tree_
        is_leaf = nodes.children_left < 0
        numbers = np.where(is_leaf, -np.cumsum(is_leaf), np.cumsum(~is_leaf) - 1)
        leaves = ~numbers[tree.apply(table, check_input=False)]
        # Each tree takes its quantiles at other levels, so that together they reach the tails.
        own = (np.arange(_LEAF_VALUES) + (number * 0.618034 + 0.5) % 1) / _LEAF_VALUES
        if is_checked:
            checked.append(_by_leaf(z[~is_held], leaves[~is_held], own)[leaves[is_held]])
        children = numbers[np.column_stack([nodes.children_left, nodes.children_right])[~is_leaf]]
        parts.append(
            (nodes.feature[~is_leaf], nodes.threshold[~is_leaf], children, _by_leaf(z, leaves, own))
        )
    features, thresholds, children, values = zip(*parts, strict=True)
    trees = {
        "first_split": np.cumsum([0, *map(len, features)]),
        "feature": np.concatenate(features).astype(np.int16),
        "threshold": np.concatenate(thresholds).astype(np.float32),
        "children": np.concatenate(children).astype(np.int16),  # a split, or ~ a leaf, of the tree
        "values": np.concatenate(values).astype(np.float16),
    }
    return trees, _pooled(np.hstack(checked), levels)[np.argsort(order[is_held])]


def quantiles(trees: Trees, table: Numbers, levels: Floats) -> Floats:
    """(rows, levels): of the values in all the leaves that each row reaches."""
    blocks = (
        _leaves(trees, table[span].astype(np.float32)) for span in spans(0, len(table), _AT_ONCE)
    )
    return np.vstack(
        [_pooled(trees["values"][own].reshape(len(own), -1), levels) for own in blocks]
    )


def _leaves(trees: Trees, table: Numbers) -> Ints:
    """(rows, trees): each row's leaf, counted over all trees."""
    firsts, n_splits = trees["first_split"][:-1], np.diff(trees["first_split"])
    nodes = np.tile(np.where(n_splits > 0, 0, -1), len(table))
    starts, cells = (
        np.tile(firsts, len(table)),
        np.arange(0, table.size, table.shape[1]).repeat(len(firsts)),
    )
    going, flat, children = np.flatnonzero(nodes >= 0), table.ravel(), trees["children"].ravel()
    while len(going):
        at = starts[going] + nodes[going]
        is_right = flat[cells[going] + trees["feature"][at]] > trees["threshold"][at]
        nodes[going] = reached = children[2 * at + is_right]
        going = going[reached >= 0]
    return ~nodes.reshape(len(table), -1) + firsts + np.arange(len(firsts))


def _by_leaf(ascending: Floats, leaves: Ints, levels: Floats) -> Floats:
    counts = np.bincount(leaves)
    ranks = (np.cumsum(counts) - counts)[:, None] + (counts[:, None] * levels).astype(np.intp)
    return ascending[np.argsort(leaves.astype(np.int16), kind="stable")][ranks]


def _pooled(values: Numbers, levels: Floats) -> Floats:
    ranks = (levels * values.shape[1]).astype(np.intp)
    return np.sort(values.astype(np.float32), axis=1)[:, ranks].astype(float)
