"""A number for each way to name a day. Stored models hold these numbers, so they never change.

key                         the day
d                           day d of any month
100 + d                     the d-th from the end of any month, up to 3
201, 202                    the first and the last working day of any month
1000 + 100 m + d            day d of month m
3000 + 100 m + 10 w + k     weekday w of month m: its first for k = 0, and its last for k = 9
"""

import numpy as np

from ..._core.types import Ints, Numbers

NO_KEY = 0
# Weeks can fit several keys equally. These mean a week that starts or ends with, or holds, the
# turn of a month, the turn of the year or Christmas.
LIKELIEST_KEYS = (1, 7, 101, 2231, 2225, 1101, 1106, 1107, 2228)


def weekdays(dates: Numbers) -> Ints:
    """Return each date's weekday, with 0 for Monday. Day 0 was a Thursday."""
    return (dates.astype("M8[D]").astype(np.intp) + 3) % 7


def day_keys(starts: Numbers, span: int) -> Ints:
    """Return the keys of the `span` days from each start, of shape (keys, starts)."""
    days = starts + np.arange(span)[:, None] * np.timedelta64(1, "D")
    months = days.astype("M8[M]")
    month = months.astype(np.intp) % 12 + 1
    day = (days - months).astype(np.intp) + 1
    from_end = (months + np.timedelta64(1, "M") - days).astype(np.intp)
    keys = [day, np.where(from_end <= 3, 100 + from_end, NO_KEY), 1000 + 100 * month + day]
    if span > 1:
        return np.concatenate(keys)

    weekday = weekdays(days)
    # A Monday can be the first working day as late as the 3rd, and a Friday the last likewise.
    is_first = (weekday < 5) & (day <= np.where(weekday == 0, 3, 1))
    is_last = (weekday < 5) & (from_end <= np.where(weekday == 4, 3, 1))
    weekday_of_month = 3000 + 100 * month + 10 * weekday
    keys += [
        np.select([is_first, is_last], [201, 202], NO_KEY),
        weekday_of_month + (day - 1) // 7,
        np.where(from_end <= 7, weekday_of_month + 9, NO_KEY),
    ]
    return np.concatenate(keys)
