"""Extremely randomised trees, kept as plain arrays so that any scikit-learn can open them."""

from dataclasses import dataclass
from itertools import combinations
from math import ceil
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse
from sklearn import config_context
from sklearn.tree import ExtraTreeRegressor

from ..._core.types import Floats, Ints, Numbers
from ..._storage import stored
from .features import RowFeatures
from .rows import N_FOLDS, FoldedRows

_FOLD_PAIRS = list(combinations(range(N_FOLDS), 2))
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
        for tree, nodes in zip(trees, _node_numbers(trees), strict=True):
            is_split = nodes >= 0
            roots.append(nodes[0])
            feature.append(tree.feature[is_split])
            threshold.append(tree.threshold[is_split])
            pairs = np.column_stack([tree.children_left, tree.children_right])
            children.append(nodes[pairs[is_split]])
        return cls(
            np.array(roots, dtype=np.int32),
            np.concatenate(feature).astype(np.int16),
            np.concatenate(threshold),
            np.concatenate(children).astype(np.int32),
            sum(int(tree.n_leaves) for tree in trees),
        )


def _node_numbers(trees: list[Any]) -> list[Ints]:
    """Return, for each of scikit-learn's trees, the numbers that `RandomTrees` gives its nodes."""
    is_split = np.concatenate([tree.children_left >= 0 for tree in trees])
    numbers = np.where(is_split, np.cumsum(is_split) - 1, -np.cumsum(~is_split))
    ends = np.cumsum([tree.node_count for tree in trees])
    return np.split(numbers, ends[:-1])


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


def grow_trees(
    rows: FoldedRows, target: Floats, n_rounds: int, rng: np.random.Generator
) -> GrownTrees:
    """In each round, grow a tree without each of the ten pairs of folds.

    A bootstrap would leave out single rows, whose neighbours in time or in a group give them away.
    """
    values = _tree_input(rows.features)
    is_seen = np.column_stack(
        [(rows.folds != one) & (rows.folds != other) for one, other in _FOLD_PAIRS * n_rounds]
    )
    random_state = np.random.RandomState(rng.integers(2**31))
    grown = []
    nodes = []  # of every row in each tree
    for seen in is_seen.T:
        tree = ExtraTreeRegressor(
            min_samples_leaf=max(_LEAST_LEAF, ceil(seen.sum() / _MOST_LEAVES)),
            max_features=ceil(_TRIED_SHARE * values.shape[1]),
            random_state=random_state,
        )
        # scikit-learn's checks would take longer than a small tree does to grow.
        with config_context(skip_parameter_validation=True):
            tree.fit(values[seen], target[seen], rows.weights[seen], check_input=False)
        grown.append(tree.tree_)
        nodes.append(tree.tree_.apply(values))

    trees = RandomTrees.of(grown)
    numbers = _node_numbers(grown)
    leaves = -1 - np.column_stack([own[places] for own, places in zip(numbers, nodes, strict=True)])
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
