"""Time: regular grids of labels, wall clocks and calendars."""
