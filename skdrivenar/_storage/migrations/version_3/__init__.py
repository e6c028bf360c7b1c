"""From format 3 to format 4, room by room."""

from ..records import State
from . import core, forecasting, members, regimes, series, time, variance


def migrate(state: State) -> State:
    for room in (core, time, series, regimes, variance, members, forecasting):
        state = room.migrate(state)
    return state
