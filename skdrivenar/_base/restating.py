"""Updates that may restate recent rows, which are then filtered again from a checkpoint.

The checkpoint lies in the first half of the tail. It moves to the middle whenever it is about to
drop out, so a stream of updates filters each row twice, the second time in one long block.
"""

from dataclasses import replace

from .._inputs.placing import SeriesState
from .._inputs.reading import Series
from .._inputs.tail import Checkpoint, part_of
from .series_model import SeriesModel


def with_checkpoint(
    model: SeriesModel, seen: SeriesState, training: Series, longest_lag: int = 0
) -> SeriesState:
    """Return the state after the training rows, with a checkpoint as early in its tail as may be.

    That is at the tail's first row, unless some rows lie before it, but too few to fill the state
    up to the longest lag. Such a state would cost the cube of that lag, so it waits until they do.
    """
    position = seen.length - len(seen.tail)
    if not position:
        return replace(seen, checkpoint=Checkpoint(0, None))
    position = max(position, longest_lag + 1)
    state = model.advance(None, part_of(training, slice(position)))
    return replace(seen, checkpoint=Checkpoint(position, state))


def updated(model: SeriesModel, seen: SeriesState, series: Series) -> SeriesState:
    """Return the state after placed rows. Those that were seen before replace the old ones."""
    n_restated = seen.length - series.start
    if n_restated > 0:
        seen = _restated(model, seen, series)
        if n_restated >= len(series):
            return seen
        series = part_of(series, slice(n_restated, None))

    checkpoint = _next_checkpoint(model, seen, series)
    if checkpoint is not None and checkpoint.position >= series.start:
        rest = part_of(series, slice(checkpoint.position - series.start, None))
        state = model.advance(checkpoint.state, rest)
    else:
        state = model.advance(model.state_before(seen, series), series)
    return seen.after(series, state, checkpoint)


def _restated(model: SeriesModel, seen: SeriesState, series: Series) -> SeriesState:
    checkpoint = seen.checkpoint
    if checkpoint is None or series.start < checkpoint.position:
        reach = 0 if checkpoint is None else seen.length - checkpoint.position
        raise ValueError(
            f"These rows start at {series.index[0]}, {seen.length - series.start:,} row(s) before "
            f"the end of what the model has already seen, and it can restate only the last "
            f"{reach:,}. Earlier figures need a new fit. Otherwise pass only later rows to update, "
            "or the whole series as history=(X, y) to forecast."
        )
    tail = seen.tail.restated(series, seen.length)
    rows = tail.between(checkpoint.position, seen.length, seen.length)
    return replace(seen, state=model.advance(checkpoint.state, rows), tail=tail, is_updated=True)


def _next_checkpoint(model: SeriesModel, seen: SeriesState, series: Series) -> Checkpoint | None:
    """Return a checkpoint that will still be in the tail after these new rows."""
    checkpoint, capacity = seen.checkpoint, seen.tail.capacity
    end = series.start + len(series)
    if checkpoint is None or checkpoint.position >= end - capacity:
        return checkpoint
    middle = end - capacity // 2
    if middle <= seen.length:
        rows = seen.tail.between(checkpoint.position, middle, seen.length)
        return Checkpoint(middle, model.advance(checkpoint.state, rows))
    state = model.state_before(seen, series)
    if middle <= series.start:  # it falls in a gap
        return Checkpoint(series.start, state)
    return Checkpoint(middle, model.advance(state, part_of(series, slice(middle - series.start))))
