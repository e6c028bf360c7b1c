"""The records of the paper's model."""

from ..records import TAG, State, with_each_record


def migrate(state: State) -> State:
    return with_each_record(state, _migrate_record)


def _migrate_record(record: State) -> State:
    if record[TAG] != "spec":
        return record
    # `accelerate` chose between two solvers that reach the same maximum.
    return {name: value for name, value in record.items() if name != "accelerate"}
