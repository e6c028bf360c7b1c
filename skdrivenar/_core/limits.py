"""Sizes past which work is refused before anything is allocated."""

MAX_LAG = 10_000
MAX_COEFFICIENTS = 5_000
MAX_TABLE_CELLS = 2_000_000_000
MAX_FORECASTER_ROWS = 500_000
MAX_RESULT_CELLS = 500_000_000
# Squares and their sums stay finite and nonzero within these.
SMALLEST_SPREAD, LARGEST_VALUE = 1e-100, 1e100


def check_coefficient_count(count: int) -> None:
    if count > MAX_COEFFICIENTS:
        raise ValueError(
            f"The model would have {count:,} coefficients, and the limit is "
            f"{MAX_COEFFICIENTS:,}. Lower M, use fewer drivers, or give p as a list of the "
            "lags that matter."
        )


def check_cells(what: str, count: int, remedy: str) -> None:
    if count > MAX_RESULT_CELLS:
        raise ValueError(
            f"{what} would hold {count:,} values, and the limit is {MAX_RESULT_CELLS:,}. {remedy}."
        )
