"""The state of a forecaster, of many series and of their results."""

from ..records import State


def migrate(state: State) -> State:
    return state
