"""The largest jobs that the package takes on. ``docs/limits.md`` explains them."""

from bayes_rcinar.errors import DataError

# Of a file once it is unpacked, and of one whose lines must be split one at a time.
MAX_FILE_BYTES, MAX_IRREGULAR_BYTES = 500_000_000, 200_000_000
MAX_LENGTH = 10_000_000
MAX_COUNT = 10_000_000
MAX_LAG = 1000
MAX_STATES = 10
MAX_HORIZON = 10_000
# Of a panel: its series, and those times its times.
MAX_SERIES, MAX_PANEL_CELLS = 200_000, 20_000_000
# The numbers in one array: 2 GB of them.
MAX_CELLS = 250_000_000


def check_length(length: int) -> None:
    """Refuse a series that is too long."""
    if length > MAX_LENGTH:
        raise DataError(f"The series has {length:,} counts, above the limit of {MAX_LENGTH:,}.")


def check_cells(cells: int, job: str, advice: str) -> None:
    """Refuse a job that would exhaust memory."""
    if cells > MAX_CELLS:
        raise DataError(
            f"{job} would take {cells:,} numbers, above the limit of {MAX_CELLS:,} that "
            f"guards memory. {advice}"
        )
