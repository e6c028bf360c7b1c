"""Extremely randomised trees, kept as plain arrays so that any scikit-learn can open them."""

from dataclasses import dataclass
from itertools import combinations, cycle, islice
from math import ceil
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse
from sklearn.tree import ExtraTreeRegressor

from ..._core.types import Floats, Ints, Numbers
from ..._storage import stored
from .features import RowFeatures
from .rows import N_FOLDS, FoldedRows

_N_TREES = 30  # three for each pair of folds that can be left out
_LEAST_LEAF = 5
_MOST_LEAVES = 600  # of a tree, which bounds the size of a stored model
_TRIED_SHARE = 0.5  # of the features, at each split


@stored("random trees")
@dataclass(frozen=True)
class RandomTrees:
    """The splits of all trees in one list. A node is a split's place, or -1 - a leaf's number."""

    roots: Numbers
    feature: Numbers
    threshold: Floats
    children: Numbers  # (splits, 2): the nodes at or below the threshold, and above it
    n_leaves: int

    def leaves(self, features: RowFeatures) -> Ints:
        """Return the leaf of each row in each tree."""
        values = _tree_input(features)
        nodes = np.tile(self.roots, len(values)).astype(np.intp)
        moving = np.flatnonzero(nodes >= 0)
        while len(moving):
            splits = nodes[moving]
            rows = moving // len(self.roots)
            is_above = values[rows, self.feature[splits]] > self.threshold[splits]
            nodes[moving] = self.children[splits, is_above.astype(np.intp)]
            moving = moving[nodes[moving] >= 0]
        return -1 - nodes.reshape(len(values), -1)

    def averager(self, features: RowFeatures) -> Any:
        """Return the sparse matrix that takes values of the leaves to their mean in each row."""
        leaves = self.leaves(features)
        return _averager(leaves, np.ones(leaves.shape), self.n_leaves)

    @classmethod
    def of(cls, trees: list[Any]) -> Self:
        """Copy the `tree_` of each of scikit-learn's trees."""
        roots, feature, threshold, children = [], [], [], []
        n_splits = n_leaves = 0
        for tree in trees:
            is_split = tree.children_left >= 0
            nodes = np.where(
                is_split, n_splits + np.cumsum(is_split) - 1, -n_leaves - np.cumsum(~is_split)
            )
            roots.append(nodes[0])
            feature.append(tree.feature[is_split])
            threshold.append(tree.threshold[is_split])
            pairs = np.column_stack([tree.children_left, tree.children_right])
            children.append(nodes[pairs[is_split]])
            n_splits += int(is_split.sum())
            n_leaves += int((~is_split).sum())
        return cls(
            np.array(roots, dtype=np.int32),
            np.concatenate(feature).astype(np.int16),
            np.concatenate(threshold),
            np.concatenate(children).astype(np.int32),
            n_leaves,
        )


class GrownTrees(NamedTuple):
    """Trees, and where the training rows lie in them."""

    trees: RandomTrees
    members: Any  # sparse, (leaves, rows): the weight of each row in the leaves that it grew
    outsiders: Any  # sparse, (rows, leaves): a row's leaves in the trees that did not see it

    def leaf_means(self, values: Floats) -> Numbers:
        """Return the mean of the training rows' values in each leaf."""
        return (self.members @ values).astype(np.float32)

    def held_out(self, leaf_means: Numbers) -> Floats:
        """Return each training row's prediction by the trees that did not see its fold."""
        return self.outsiders @ leaf_means


def grow_trees(rows: FoldedRows, target: Floats, rng: np.random.Generator) -> GrownTrees:
    """Grow each tree on three of the five folds.

    A bootstrap would leave out single rows, whose neighbours in time or in a group give them away.
    """
    values = _tree_input(rows.features)
    left_out = islice(cycle(combinations(range(N_FOLDS), 2)), _N_TREES)
    is_seen = np.column_stack([~np.isin(rows.folds, pair) for pair in left_out])
    random_state = np.random.RandomState(rng.integers(2**31))
    grown = []
    for seen in is_seen.T:
        tree = ExtraTreeRegressor(
            min_samples_leaf=max(_LEAST_LEAF, ceil(seen.sum() / _MOST_LEAVES)),
            max_features=ceil(_TRIED_SHARE * values.shape[1]),
            random_state=random_state,
        )
        tree.fit(values[seen], target[seen], rows.weights[seen], check_input=False)
        grown.append(tree.tree_)

    trees = RandomTrees.of(grown)
    leaves = trees.leaves(rows.features)
    weights = _by_leaf(leaves, is_seen * rows.weights[:, None], trees.n_leaves).T
    members = weights.multiply(1 / weights.sum(axis=1)[:, None]).tocsr()
    return GrownTrees(trees, members, _averager(leaves, ~is_seen, trees.n_leaves))


def _tree_input(features: RowFeatures) -> Numbers:
    """Return ranks, since random cuts of a skewed column would nearly all fall in its tail."""
    return np.hstack([features.ranks, features.flags], dtype=np.float32)


def _averager(leaves: Ints, is_used: Numbers, n_leaves: int) -> Any:
    return _by_leaf(leaves, is_used / is_used.sum(axis=1, keepdims=True), n_leaves)


def _by_leaf(leaves: Ints, values: Floats, n_leaves: int) -> Any:
    """Spread values of shape (rows, trees) over a sparse matrix of shape (rows, leaves)."""
    n_rows, n_trees = leaves.shape
    starts = np.arange(n_rows + 1) * n_trees
    return sparse.csr_array((values.ravel(), leaves.ravel(), starts), shape=(n_rows, n_leaves))
