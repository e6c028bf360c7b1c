"""The records of a forecaster's members and of their blend."""

from ..records import State


def migrate(state: State) -> State:
    return state
