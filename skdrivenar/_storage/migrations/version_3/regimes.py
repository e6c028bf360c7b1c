"""The records of models with transitions, and of reports."""

from ..records import State


def migrate(state: State) -> State:
    return state
