"""What the rest of the package asks of an index: is it time, is it regular, what comes next?"""

from .calendars import Calendar, continued, future_index
from .gaps import filled
from .labels import first_time, shows_time
from .regularity import check_regular

__all__ = [
    "Calendar",
    "check_regular",
    "continued",
    "filled",
    "first_time",
    "future_index",
    "shows_time",
]
