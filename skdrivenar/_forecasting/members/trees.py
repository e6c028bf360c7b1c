"""Extremely randomised trees whose leaves keep quantiles, as plain arrays.

scikit-learn grows them. They are stored as a dict of arrays, which opens under any version of it,
and which a pickle holds once however many series share it.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from sklearn.tree import ExtraTreeRegressor

from ..._core.rows import spans
from ..._core.types import Floats, Ints, Mask, Numbers
from ..losses import quantile_loss

Trees: TypeAlias = dict[str, Any]

N_TREES, N_CHECKED = 24, 8  # the first few are grown without the held-out rows
SHARE, MAX_FEATURES = 0.5, 0.4
_LEAF_VALUES, _LEAF_STEP = 6, 5
_AT_ONCE = 4096  # rows


class _Tree(NamedTuple):
    feature: Ints  # for each split
    threshold: Floats
    children: Ints  # each a split's number, or ~ a leaf's
    values: Floats  # for each leaf
    held_out: Floats  # for each held-out row, the values that its leaf has without those rows


def grow(
    table: Numbers, z: Floats, is_held: Mask, leaf: int, evidence: float, levels: Floats
) -> tuple[Trees, Floats]:
    """The trees of all rows, and the held-out rows' quantiles from trees that lack those rows.

    Leaves have at least `leaf` rows, and more unless that loses by `evidence` standard errors.
    """
    order = np.argsort(z, kind="stable")
    table, z, is_held = np.ascontiguousarray(table[order], np.float32), z[order], is_held[order]
    data, least = (table, np.asfortranarray(table), z, is_held), np.array(np.inf)
    for size in [leaf * _LEAF_STEP**power for power in range(3)]:
        trial = [_tree(*data, size, number) for number in range(N_CHECKED)]
        found = _pooled(np.hstack([tree.held_out for tree in trial]), levels)
        misses = z[is_held, None] - found
        losses = quantile_loss(misses, levels).mean(axis=1)
        if size > leaf and (losses - least).mean() > evidence * (losses - least).std() / np.sqrt(
            len(losses)
        ):
            break
        leaf, grown, checked, least = (
            size,
            trial,
            found,
            losses if losses.mean() < least.mean() else least,
        )
    grown += [_tree(*data, leaf, number) for number in range(N_CHECKED, N_TREES)]
    types = {
        "feature": np.int16,
        "threshold": np.float32,
        "children": np.int16,
        "values": np.float16,
    }
    trees = {
        name: np.concatenate([getattr(t, name) for t in grown]).astype(kind)
        for name, kind in types.items()
    }
    trees["first_split"] = np.cumsum([0, *(len(tree.feature) for tree in grown)])
    return trees, checked[np.argsort(order[is_held])]


def _tree(
    table: Numbers, columns: Numbers, z: Floats, is_held: Mask, leaf: int, number: int
) -> _Tree:
    """One tree on a random share of the rows, which are in ascending order of z."""
    is_held = is_held & (number < N_CHECKED)
    weights = (np.random.default_rng(number).random(len(z)) < SHARE) & ~is_held
    tree = ExtraTreeRegressor(max_features=MAX_FEATURES, min_samples_leaf=leaf, random_state=number)
    nodes = tree.fit(columns, z[:, None], weights * 1.0, check_input=False).tree_
    is_split = nodes.children_left >= 0
    numbers = np.where(is_split, np.cumsum(is_split) - 1, -np.cumsum(~is_split))
    children = numbers[np.column_stack([nodes.children_left, nodes.children_right])[is_split]]
    leaves = ~numbers[tree.apply(table, check_input=False)]
    # Each tree takes its quantiles at other levels, so that together they reach the tails.
    levels = (np.arange(_LEAF_VALUES) + (number * 0.618034 + 0.5) % 1) / _LEAF_VALUES
    held_out = _by_leaf(z[~is_held], leaves[~is_held], levels)[leaves[is_held]]
    return _Tree(
        nodes.feature[is_split],
        nodes.threshold[is_split],
        children,
        _by_leaf(z, leaves, levels),
        held_out,
    )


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
