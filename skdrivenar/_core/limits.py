"""Sizes past which work is refused, before anything is allocated."""

MAX_LAG = 10_000  # more than a year of hours
MAX_COEFFICIENTS = 5_000  # their Gram matrix takes 200 MB
MAX_TABLE_CELLS = 2_000_000_000  # 16 GB
MAX_FORECASTER_ROWS = 500_000
MAX_RESULT_CELLS = 500_000_000  # 4 GB

# Between these, squares and their sums stay finite and nonzero.
SMALLEST_SPREAD = 1e-100
LARGEST_VALUE = 1e100
TINY = 1e-300  # added to a sum of squares, it changes nothing but a division by zero


def check_coefficient_count(count: int) -> None:
    """Raise an error if a model would have too many coefficients."""
    if count > MAX_COEFFICIENTS:
        raise ValueError(
            f"The model would have {count:,} coefficients, and the limit is "
            f"{MAX_COEFFICIENTS:,}. Lower M, use fewer drivers, or give p as a list of the "
            "lags that matter."
        )


def check_cells(what: str, count: int, remedy: str) -> None:
    """Raise an error if a result would hold too many values."""
    if count > MAX_RESULT_CELLS:
        raise ValueError(
            f"{what} would hold {count:,} values, and the limit is {MAX_RESULT_CELLS:,}. {remedy}."
        )
