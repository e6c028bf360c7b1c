"""The records of the paper's model."""

from ..records import State


def migrate(state: State) -> State:
    return state
