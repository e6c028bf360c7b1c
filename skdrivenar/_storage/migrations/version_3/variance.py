"""The state of a LogVarianceModel."""

from ..records import State


def migrate(state: State) -> State:
    return state
