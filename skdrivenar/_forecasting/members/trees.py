"""Extremely randomised trees whose leaves keep quantiles, as plain arrays.

scikit-learn grows them. They are stored as a dict of arrays, which opens under any version of it,
and which a pickle holds once however many series share it.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from sklearn import config_context
from sklearn.tree import ExtraTreeRegressor

from ..._core.rows import spans
from ..._core.types import Floats, Ints, Mask, Numbers
from ..losses import quantile_loss

Trees: TypeAlias = dict[str, Any]

N_TREES = 16  # within a blend, more gain little
_N_CHECKED = 6  # the first ones, which are grown without the held-out rows
SHARE = 0.4  # of the rows, for each tree
MAX_FEATURES = 0.3  # the share of the columns that a split tries
_LEAF_FACTORS = (1, 5, 25)  # on the smallest leaf, for the sizes that are tried
_LEAF_VALUES = 6  # quantiles in each leaf
_GOLDEN_RATIO = 0.618034  # its multiples spread most evenly over (0, 1)
_ROWS_AT_ONCE = 4096

# Small types keep a stored model small.
_STORED_TYPES = {
    "feature": np.int16,
    "threshold": np.float32,
    "children": np.int16,
    "values": np.float16,
}


class _Sample(NamedTuple):
    """The training rows, in ascending order of z."""

    by_row: Numbers
    by_column: Numbers  # the same table, in the order that scikit-learn splits fastest
    z: Floats
    is_held: Mask


class _Tree(NamedTuple):
    feature: Ints  # for each split
    threshold: Floats
    children: Ints  # each a split's number, or ~ a leaf's
    values: Floats  # for each leaf
    held_out: Floats  # for each held-out row, the values that its leaf has without those rows


def grow(
    table: Numbers, z: Floats, is_held: Mask, leaf: int, evidence: float, levels: Floats
) -> tuple[Trees, Floats]:
    """Return the trees of all rows, and the held-out rows' quantiles from trees that lack them.

    Leaves have at least `leaf` rows, and more unless that loses by `evidence` standard errors.
    """
    order = np.argsort(z, kind="stable")
    table = np.ascontiguousarray(table[order], np.float32)
    sample = _Sample(table, np.asfortranarray(table), z[order], is_held[order])
    leaf, grown, held_out = _checked_trees(sample, leaf, evidence, levels)
    whole = sample._replace(is_held=np.zeros(len(z), bool))
    grown += [_tree(whole, leaf, number) for number in range(_N_CHECKED, N_TREES)]
    trees = {
        name: np.concatenate([getattr(tree, name) for tree in grown]).astype(kind)
        for name, kind in _STORED_TYPES.items()
    }
    trees["first_split"] = np.cumsum([0, *(len(tree.feature) for tree in grown)])
    return trees, held_out[np.argsort(order[sample.is_held])]


def _checked_trees(
    sample: _Sample, smallest: int, evidence: float, levels: Floats
) -> tuple[int, list[_Tree], Floats]:
    """Return the largest leaf that does not lose, its trees, and their held-out quantiles."""
    trials = []
    least_losses = None
    for factor in _LEAF_FACTORS:
        grown = [_tree(sample, smallest * factor, number) for number in range(_N_CHECKED)]
        held_out = _pooled(np.hstack([tree.held_out for tree in grown]), levels)
        losses = quantile_loss(sample.z[sample.is_held, None] - held_out, levels).mean(axis=1)
        if least_losses is None or losses.mean() < least_losses.mean():
            least_losses = losses
        excess = losses - least_losses
        if excess.mean() > evidence * excess.std() / np.sqrt(len(excess)):
            break
        trials.append((smallest * factor, grown, held_out))
    return trials[-1]


def _tree(sample: _Sample, leaf: int, number: int) -> _Tree:
    """Return one tree, whose splits come from a random share of the rows that are not held out."""
    by_row, by_column, z, is_held = sample
    is_drawn = (np.random.default_rng(number).random(len(z)) < SHARE) & ~is_held
    tree = ExtraTreeRegressor(max_features=MAX_FEATURES, min_samples_leaf=leaf, random_state=number)
    with config_context(skip_parameter_validation=True):  # on a small table it takes a third
        nodes = tree.fit(by_column, z[:, None], is_drawn.astype(float), check_input=False).tree_
    is_split = nodes.children_left >= 0
    numbers = np.where(is_split, np.cumsum(is_split) - 1, -np.cumsum(~is_split))
    children = numbers[np.column_stack([nodes.children_left, nodes.children_right])[is_split]]
    leaves = ~numbers[tree.apply(by_row, check_input=False)]
    # Each tree takes its quantiles at other levels, so that together they reach the tails.
    levels = (np.arange(_LEAF_VALUES) + (number * _GOLDEN_RATIO + 0.5) % 1) / _LEAF_VALUES
    held_out = _by_leaf(z[~is_held], leaves[~is_held], levels)[leaves[is_held]]
    values = _by_leaf(z, leaves, levels)
    return _Tree(nodes.feature[is_split], nodes.threshold[is_split], children, values, held_out)


def quantiles(trees: Trees, table: Numbers, levels: Floats) -> Floats:
    """Return those of the values in all the leaves that each row reaches, as (rows, levels)."""
    blocks = []
    for span in spans(0, len(table), _ROWS_AT_ONCE):
        leaves = _leaves(trees, table[span].astype(np.float32))
        blocks.append(_pooled(trees["values"][leaves].reshape(len(leaves), -1), levels))
    return np.vstack(blocks)


def _leaves(trees: Trees, table: Numbers) -> Ints:
    """Return each row's leaf in each tree, counted over all trees. All descend together."""
    first_splits = trees["first_split"][:-1]
    n_trees = len(first_splits)
    n_rows, n_columns = table.shape
    cells = table.ravel()
    children = trees["children"].ravel()
    # Each of these has an entry for every row and tree.
    nodes = np.tile(np.where(np.diff(trees["first_split"]) > 0, 0, -1), n_rows)
    tree_starts = np.tile(first_splits, n_rows)
    row_starts = np.arange(0, table.size, n_columns).repeat(n_trees)
    descending = np.flatnonzero(nodes >= 0)
    while len(descending):
        splits = tree_starts[descending] + nodes[descending]
        values = cells[row_starts[descending] + trees["feature"][splits]]
        reached = children[2 * splits + (values > trees["threshold"][splits])]
        nodes[descending] = reached
        descending = descending[reached >= 0]
    first_leaves = first_splits + np.arange(n_trees)  # a tree has one more leaf than splits
    return ~nodes.reshape(n_rows, -1) + first_leaves


def _by_leaf(ascending: Floats, leaves: Ints, levels: Floats) -> Floats:
    """Return the quantiles of the values in each leaf, as (leaves, levels)."""
    counts = np.bincount(leaves)
    ranks = (np.cumsum(counts) - counts)[:, None] + (counts[:, None] * levels).astype(np.intp)
    return ascending[np.argsort(leaves.astype(np.int16), kind="stable")][ranks]


def _pooled(values: Numbers, levels: Floats) -> Floats:
    """Return the quantiles of each row's values."""
    ranks = (levels * values.shape[1]).astype(np.intp)
    return np.sort(values.astype(np.float32), axis=1)[:, ranks].astype(float)
