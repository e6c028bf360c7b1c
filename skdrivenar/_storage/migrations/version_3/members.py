"""The records of a forecaster's members and of their blend."""

from ..records import TAG, State, with_each_record

_RENAMED = {
    "ensemble state": {"marks": "recent_scores"},
    "error state": {"marks": "outlier_errors"},
    "day shapes": {"marks": "flag_columns"},
}
_DELETED = {
    "ensemble": {"path_cells"},
    "blended paths": {"path_cells", "has_kinks"},
    "power": {"negative_slope"},
}
# The values under which a record acts as it did without the field.
_GUESSER = {
    TAG: "guesser",
    "level_offset": 0.3,
    "ratio_limits": (0.2, 5.0),
    "local_blocks": 14,
    "ridge_per_row": 0.02,
    "least_ridge": 0.5,
    "age_distances": (0.05, 0.25),
    "cycle_memory": 0.7,
    "near_distance": 0.3,
}
_ADDED: dict[str, State] = {
    "regressions": {"chance_inflation": float("inf")},
    "outline": {
        "guesser": _GUESSER,
        "many_zeros": 0.3,
        "prior_count": 3,
        "spread_limits": (0.05, 5.0),
    },
    "weighting": {"own_lead": 0.3},
}


def migrate(state: State) -> State:
    return with_each_record(state, _migrate_record)


def _migrate_record(record: State) -> State:
    tag = record[TAG]
    renamed = _RENAMED.get(tag, {})
    deleted = _DELETED.get(tag, set())
    kept = {renamed.get(name, name): value for name, value in record.items() if name not in deleted}
    return kept | _ADDED.get(tag, {})
