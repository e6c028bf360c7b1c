"""Time: from a pandas index to regular grids, wall clocks and calendars.

A *label* is an entry of the caller's index. A *tick* is the same time as a NumPy value: an
integer, a period's ordinal, a timedelta64, or a datetime64 in UTC. A *wall* time is what a local
clock shows. pandas is imported only inside functions, once a caller has brought a pandas index.

The files, each building on those before it:

- `clocks` and `zones` convert between UTC and wall clocks, and find a zone that was lost.
- `time_index`, with `text` and `levels`, reads any index as times.
- `grids` holds the rules that regular times follow, and `grid_search` finds the one that fits.
- `labels` converts between labels and ticks.
- `regularity` refuses irregular labels, and `gaps` fills in absent ones.
- `calendars` is what a model keeps in order to continue its labels.
- `dates` gathers the names that the rest of the package uses, and `wall_clock` serves the seasons.
"""
