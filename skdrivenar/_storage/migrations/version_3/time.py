"""The records of calendars and holidays."""

from ..records import State


def migrate(state: State) -> State:
    return state
