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
_ADDED = {"regressions": {"chance_inflation": float("inf")}}


def migrate(state: State) -> State:
    return with_each_record(state, _migrate_record)


def _migrate_record(record: State) -> State:
    tag = record[TAG]
    renamed = _RENAMED.get(tag, {})
    deleted = _DELETED.get(tag, set())
    kept = {renamed.get(name, name): value for name, value in record.items() if name not in deleted}
    return kept | _ADDED.get(tag, {})
